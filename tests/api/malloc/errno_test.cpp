// Only a failure changes errno.
#include <sys/mman.h>

#include <thread>

#include "api/malloc/entry_points.hpp"
#include "api/malloc/plain_c.hpp"
#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr int kUntouched = EDOM;

void expect_errno_kept_by_every_entry_point() {
  errno = kUntouched;
  for (const EntryPoint& entry : kEntryPoints) {
    entry.release(nullptr, 0);
    for (const size_t size : kSizesOfEveryKind) {
      entry.release(entry.allocate(size), size);
      EXPECT(errno == kUntouched);
    }
  }
  use_every_path();
  EXPECT(errno == kUntouched);
}

TEST_CASE("success and every form of free leave errno alone") {
  check_quiet_success(run_fresh(
      [] {
        expect_errno_kept_by_every_entry_point();
        std::thread(expect_errno_kept_by_every_entry_point).join();
      },
      {.before_constructors = true}));
}

TEST_CASE("free leaves errno alone when the kernel refuses its purge") {
  check_quiet_success(run_fresh([] {
    std::array<void*, 64> blocks{};
    for (void*& block : blocks) {
      block = malloc(kMiB);
      touch_pages(block, kMiB);
    }
    EXPECT(mlock(blocks[0], 1) == 0 && mlock(blocks[32], 1) == 0);
    errno = kUntouched;
    for (void* block : blocks) free(block);
    EXPECT(errno == kUntouched);
  }));
}

TEST_CASE("errno is 0 on entry to main") {
  const std::string option =
      GENERATE("LFALLOC_VERBOSE", "LFALLOC_VERBOSE=1", "LFALLOC_LIMIT=99999999999999999999999",
               "LFALLOC_RESERVE=4M", "LFALLOC_HUGE_PAGES=on", "LFALLOC_BACKGROUND_PURGE=on");
  // With stderr closed, writing a message fails too.
  const ChildResult result = run_program({"sh", "-c", "exec \"$0\" 2>&-", PLAIN_C_PATH}, {option});
  INFO(option << ": " << result);
  CHECK(reports(result, "active=1"));
  CHECK(reports(result, "errno=0"));
}

}  // namespace
}  // namespace lfalloc::testing
