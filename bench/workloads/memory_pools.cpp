// Memory scenarios: what the threads of a pool keep while they sleep and nothing is live.
#include <malloc.h>

#include <latch>
#include <semaphore>
#include <thread>

#include "footprint.hpp"

namespace bench {
namespace {

void serve_request(Random& random) {
  for (int call = 0; call < 300; ++call) std::free(allocate(32));
  for (int call = 0; call < 200; ++call) {
    const std::size_t base = 4 * kKiB << random.below(6);
    std::free(allocate_written(random.between(base, 2 * base)));
  }
}

void build_and_drop(Random& random) {
  std::array<char*, 4000> blocks{};
  for (int round = 0; round < 4; ++round) {
    for (char*& block : blocks) {
      const std::size_t base = std::size_t{16} << random.below(11);
      block = allocate_written(random.between(base, 2 * base));
    }
    for (char* block : blocks) std::free(block);
  }
}

// The threads take turns. The figure includes their stacks.
void idle_pool(benchmark::State& state, std::size_t threads, void (*work)(Random&), bool trim) {
  std::binary_semaphore done(0);
  std::latch measured(1);
  const Gauge gauge;
  timed(state, [&] {
    std::vector<std::jthread> pool;
    for (std::size_t index = 0; index < threads; ++index) {
      pool.emplace_back([&, random = Random(index)]() mutable {
        work(random);
        done.release();
        measured.wait();
      });
      done.acquire();
    }
    if (trim) {
      malloc_trim(0);
    } else {
      work_lightly(std::chrono::seconds(10));
    }
    state.counters[trim ? "after_trim_mib" : "after_10s_mib"] = gauge.resident_mib();
    measured.count_down();
  });
}

const std::array kMemoryPoolRows{
    row("memory/pool-300-trim", idle_pool, 300, serve_request, true),
    row("memory/pool-300-decay", idle_pool, 300, serve_request, false),
    row("memory/pool-64-trim", idle_pool, 64, build_and_drop, true),
    row("memory/pool-64-decay", idle_pool, 64, build_and_drop, false),
};

}  // namespace
}  // namespace bench
