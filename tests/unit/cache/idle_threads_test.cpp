// What sleeping threads have cached goes to the others, or back to the kernel.
#include <latch>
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
  // So that the budget has room for them all.
  touched_block(64 * kMiB);
  for (size_t index = 0; index < kThreads; ++index) {
    pool.emplace_back([&] {
      warm_up_thread();
      for (int round = 0; round < 12; ++round) free_all(touched_blocks(kWorkingBytes, size));
      asleep.release();
      finished.wait();
    });
    asleep.acquire();
  }
  EXPECT(!options().thread_cache || cached_bytes() > kThreads * 512 * kKiB);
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
      for (int step = 0; way == 2 && step < 40; ++step) {
        touched_block(kMiB);
        pass(5);
      }
      EXPECT_AT_MOST(cached_bytes(), (size > 8 * kKiB ? 1 : kThreads + 1) * 512 * kKiB);
    });
  });
}

}  // namespace
}  // namespace lfalloc::testing
