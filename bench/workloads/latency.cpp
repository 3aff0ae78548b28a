// The time of single calls in a heap that is already warm. Threads replace random blocks of skewed
// sizes, and one block in eight goes through a shared table, to be freed by whoever displaces it.
#include <algorithm>
#include <atomic>
#include <barrier>
#include <chrono>
#include <span>

#include "support.hpp"

namespace bench {
namespace {

using Nanoseconds = std::chrono::duration<float, std::nano>;

// The sample includes one reading of the clock, the same for every allocator.
template <class Call>
Nanoseconds time_call(const Call& call) {
  const auto start = std::chrono::steady_clock::now();
  call();
  return std::chrono::steady_clock::now() - start;
}

void sample_calls(std::span<Nanoseconds> samples, std::span<char*> own,
                  std::span<std::atomic<char*>> shared, const Sizes& sizes, Random& random) {
  for (std::size_t step = 0; step < samples.size() / 2; ++step) {
    const std::size_t size = sizes[step];
    void* fresh = nullptr;
    samples[2 * step] = time_call([&] { fresh = std::malloc(size); });
    char* block = checked(fresh);
    block[0] = 1;
    char* old = random.below(8) == 0 ? shared[random.below(shared.size())].exchange(block)
                                     : std::exchange(own[random.below(own.size())], block);
    samples[2 * step + 1] = time_call([&] { std::free(old); });
  }
}

double percentile(std::vector<Nanoseconds>& samples, double share) {
  const auto rank = static_cast<std::ptrdiff_t>(share * static_cast<double>(samples.size()));
  std::nth_element(samples.begin(), samples.begin() + rank, samples.end());
  return samples.begin()[rank].count();
}

void latency(benchmark::State& state, std::size_t threads) {
  const Sizes sizes = Sizes::skewed();
  std::vector<Nanoseconds> samples(3'200'000);
  std::vector<std::atomic<char*>> shared(2000);
  std::barrier warm(static_cast<std::ptrdiff_t>(threads));
  timed(state, [&] {
    on_threads(threads, [&](std::size_t thread) {
      const std::size_t count = samples.size() / threads;
      const auto mine = std::span(samples).subspan(thread * count, count);
      std::vector<char*> own(32'000 / threads);
      Random random(thread);
      sample_calls(mine.first(count / 4), own, shared, sizes, random);
      warm.arrive_and_wait();
      sample_calls(mine, own, shared, sizes, random);
      for (char* block : own) std::free(block);
    });
  });
  for (auto& block : shared) std::free(block.load());
  state.counters["p50_ns"] = percentile(samples, 0.5);
  state.counters["p99_ns"] = percentile(samples, 0.99);
  state.counters["p99.9_ns"] = percentile(samples, 0.999);
  state.counters["p99.99_ns"] = percentile(samples, 0.9999);
}

const std::array kLatencyRows{
    row("latency/2-threads", latency, 2),
    row("latency/16-threads", latency, 16),
};

}  // namespace
}  // namespace bench
