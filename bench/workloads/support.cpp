#include "support.hpp"

#include <bit>
#include <cstdio>
#include <thread>

namespace bench {

Sizes Sizes::uniform(std::size_t low, std::size_t high) {
  return Sizes([=](Random& random) { return random.between(low, high); });
}

Sizes Sizes::logarithmic(std::size_t low, std::size_t high) {
  const auto doublings = static_cast<std::size_t>(std::countr_zero(high / low));
  return Sizes([=](Random& random) {
    const std::size_t base = low << random.below(doublings);
    return random.between(base, 2 * base);
  });
}

Sizes Sizes::skewed() {
  return Sizes([](Random& random) {
    const std::size_t per_mille = random.below(1000);
    if (per_mille < 800) return random.between(8, 128);
    if (per_mille < 950) return random.between(129, kKiB);
    if (per_mille < 995) return random.between(kKiB + 1, 8 * kKiB);
    return random.between(8 * kKiB + 1, 32 * kKiB);
  });
}

void fail(const char* what) {
  std::fprintf(stderr, "benchmark failed: %s\n", what);
  std::_Exit(EXIT_FAILURE);
}

bool add_row(const char* name, const std::function<void(benchmark::State&)>& run) {
  benchmark::RegisterBenchmark(name, run)->Iterations(1)->UseRealTime()->Unit(
      benchmark::kMillisecond);
  return true;
}

void on_threads(std::size_t count, const std::function<void(std::size_t)>& work) {
  std::vector<std::thread> threads;
  threads.reserve(count);
  for (std::size_t index = 0; index < count; ++index) threads.emplace_back(std::cref(work), index);
  for (auto& thread : threads) thread.join();
}

}  // namespace bench
