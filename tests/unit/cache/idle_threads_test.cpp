// What sleeping threads have cached goes to the others, or back to the kernel.
#include <deque>
#include <latch>
#include <random>
#include <semaphore>
#include <thread>

#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kThreads = 8;
constexpr size_t kWorkingBytes = 2 * kMiB;

size_t cached_bytes() {
  lfalloc_stats stats{};
  lfalloc_stats_read(&stats, nullptr, 0);
  return stats.cached_bytes;
}

// Each thread in turn reuses a set of blocks until it caches them, and sleeps while `body` runs.
template <class Body>
void with_idle_pool(size_t size, Body body) {
  std::binary_semaphore asleep(0);
  std::latch finished(1);
  std::vector<std::jthread> pool;
  // So that their own growth ends no epoch.
  touched_block(400 * kMiB);
  for (size_t index = 0; index < kThreads; ++index) {
    pool.emplace_back([&] {
      warm_up_thread();
      for (int round = 0; round < 12; ++round) free_all(touched_blocks(kWorkingBytes, size));
      asleep.release();
      finished.wait();
    });
    asleep.acquire();
  }
  EXPECT(!options().thread_cache || cached_bytes() > kThreads * kMiB);
  body();
  finished.count_down();
}

TEST_CASE("a trim, light work or growth on another thread empties idle caches") {
  const size_t size = GENERATE(size_t{2000}, 20 * kKiB, 60 * kKiB);
  const int way = GENERATE(0, 1, 2);
  CAPTURE(size, way);
  check_on_fresh_heap([=] {
    with_idle_pool(size, [=] {
      if (way == 0) lfalloc_purge();
      if (way == 1) work_lightly(5'000);
      for (int step = 0; way == 2 && step < 80; ++step) {
        touched_block(kMiB);
        pass(5);
      }
      EXPECT_AT_MOST(cached_bytes(), (kThreads + 1) * 512 * kKiB);
    });
  });
}

TEST_CASE("many threads that free a heap at random and then sleep keep little of it") {
  check_on_fresh_heap([] {
    constexpr size_t kWorkers = 32;
    std::vector<void*> blocks = touched_blocks(200 * kMiB, 2 * kKiB);
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    std::binary_semaphore asleep(0);
    std::latch finished(1);
    std::deque<std::binary_semaphore> turns;
    std::vector<std::jthread> pool;
    for (size_t worker = 0; worker < kWorkers; ++worker) {
      pool.emplace_back([&, worker, turn = &turns.emplace_back(0)] {
        warm_up_thread();
        asleep.release();
        turn->acquire();
        for (size_t at = worker; at < blocks.size(); at += kWorkers) lfalloc_free(blocks[at]);
        asleep.release();
        finished.wait();
      });
      asleep.acquire();
    }
    for (std::binary_semaphore& turn : turns) {
      turn.release();
      asleep.acquire();
    }
    EXPECT_AT_MOST(fake::resident_bytes(), 64 * kMiB);
    finished.count_down();
  });
}

}  // namespace
}  // namespace lfalloc::testing
