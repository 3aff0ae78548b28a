// Locked pages: they count against a small limit, and the kernel refuses to purge them.
#include <sys/mman.h>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kUsualLockLimit = 8 * kMiB;

bool may_lock_memory() {
  rlimit limit{};
  getrlimit(RLIMIT_MEMLOCK, &limit);
  if (geteuid() == 0 || limit.rlim_cur >= kUsualLockLimit) return true;
  WARN("not run: `ulimit -l` is below the usual 8 MiB");
  return false;
}

// Dirties and frees `total` bytes, with `lock` called on each block, and takes them back by calloc.
template <typename Lock>
void expect_calloc_clears(size_t total, size_t size, Lock lock) {
  std::array<void*, 64> blocks{};
  const size_t count = std::clamp<size_t>(total / size, 1, blocks.size());
  for (int round = 0; round < 3; ++round) {
    for (size_t i = 0; i < count; ++i) {
      blocks[i] = calloc(1, size);
      EXPECT(blocks[i] != nullptr && is_zero(blocks[i], size));
      std::memset(blocks[i], 0xFF, size);
      lock(static_cast<char*>(blocks[i]));
    }
    for (size_t i = 0; i < count; ++i) free(blocks[i]);
    malloc_trim(0);
  }
}

TEST_CASE("under mlockall the first reservation is small, and calloc still gives zeroes") {
  if (!may_lock_memory()) return;
  const auto body = [] {
    EXPECT(mlockall(MCL_FUTURE) == 0);
    burst(kKiB, 64);
    const size_t locked = proc_field("/proc/self/status", "VmLck:") * kKiB;
    EXPECT(locked > 0);
    EXPECT_AT_MOST(locked, kUsualLockLimit / 2);
    for (const size_t size : {size_t{5000}, 100 * kKiB, kMiB}) {
      expect_calloc_clears(kMiB, size, [](char*) {});
    }
  };
  check_quiet_success(run_fresh(body, {.before_constructors = true}));
}

TEST_CASE("calloc gives zeroes although one page of a freed block was locked") {
  if (!may_lock_memory()) return;
  const auto size = GENERATE(40 * kKiB, 300 * kKiB, 3 * kMiB, 20 * kMiB);
  CAPTURE(size);
  const auto body = [](size_t block_size) {
    expect_calloc_clears(20 * kMiB, block_size,
                         [&](char* block) { EXPECT(mlock(block + block_size / 2, 1) == 0); });
  };
  check_quiet_success(run_fresh(body, size));
}

}  // namespace
}  // namespace lfalloc::testing
