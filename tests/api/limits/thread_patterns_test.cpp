// Memory must not pile up behind a thread that only frees, or sleeps.
#include <semaphore>
#include <thread>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// Returns when `work` has run on a new thread, which then sleeps for good.
template <typename Work>
void work_then_sleep(Work work) {
  static std::binary_semaphore done(0);
  std::thread([&] {
    work();
    done.release();
    for (;;) pause();
  }).detach();
  done.acquire();
}

TEST_CASE("the peak follows live data when one thread only frees") {
  const auto scale = GENERATE(as<size_t>(), 1, 4);
  CAPTURE(scale);
  const auto body = [](size_t size_scale) {
    static Chain batch;
    static std::binary_semaphore filled(0);
    static std::binary_semaphore emptied(0);
    const size_t before = peak_resident_bytes();
    std::thread([] {
      for (;;) {
        filled.acquire();
        batch.clear();
        emptied.release();
      }
    }).detach();
    for (size_t round = 0; round < 200; ++round) {
      batch.add_resident(2 * kMiB, size_scale * (64 + round * 37 % 4000));
      filled.release();
      emptied.acquire();
    }
    EXPECT_AT_MOST(growth(before, peak_resident_bytes()), 14 * kMiB);
  };
  check_quiet_success(run_fresh(body, scale));
}

TEST_CASE("a sleeping thread's blocks are returned and reused when another frees them") {
  check_quiet_success(run_fresh([] {
    constexpr size_t kLive = 100 * kMiB;
    const size_t resident = resident_bytes();
    const size_t peak = peak_resident_bytes();
    Chain chain;
    work_then_sleep([&] { chain.add_resident(kLive, 512); });
    chain.clear();
    EXPECT_AT_MOST(growth(resident, resident_bytes()), 20 * kMiB);
    chain.add_resident(kLive, 4096);
    EXPECT_AT_MOST(growth(peak, peak_resident_bytes()), kLive + kLive / 5);
  }));
}

TEST_CASE("a large pool's sleeping threads keep few of the buffers that they have freed") {
  check_quiet_success(run_fresh([] {
    const size_t before = resident_bytes();
    for (size_t thread = 0; thread < 200; ++thread) {
      work_then_sleep([] {
        for (size_t call = 0; call < 400; ++call) burst(1, (10 * kKiB) << call % 4);
      });
    }
    malloc_trim(0);
    EXPECT_AT_MOST(growth(before, resident_bytes()), 20 * kMiB);
  }));
}

TEST_CASE("16 threads that take turns at a 100 MB burst peak near one burst") {
  check_quiet_success(run_fresh([] {
    constexpr size_t kBurst = 100'000'000;
    const size_t before = peak_resident_bytes();
    for (size_t turn = 0; turn < 16; ++turn) {
      work_then_sleep([&] { burst(kBurst, size_t{512} << turn % 8); });
    }
    EXPECT_AT_MOST(growth(before, peak_resident_bytes()), kBurst + kBurst / 3);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
