// malloc_trim, mallopt, and the options for a limit and huge pages.
#include <sys/mman.h>

#include <atomic>
#include <random>
#include <thread>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kControlBurst = 48 * kMiB;

TEST_CASE("malloc_trim returns all that can be returned, and says whether there was any") {
  const auto size = GENERATE(size_t{200}, 100 * kKiB, 8 * kMiB);
  CAPTURE(size);
  const auto body = [](size_t block_size) {
    const size_t before = resident_bytes();
    for (int round = 0; round < 3; ++round) burst(kControlBurst, block_size);
    EXPECT(malloc_trim(0) == 1);
    EXPECT_AT_MOST(growth(before, resident_bytes()), kMiB);
    EXPECT(malloc_trim(0) == 0);
  };
  check_quiet_success(run_fresh(body, size));
}

TEST_CASE("mallopt's trim threshold sets how much freed memory is kept") {
  const auto threshold = GENERATE(0, 24 << 20, 1 << 30, -1);
  CAPTURE(threshold);
  const auto body = [](size_t setting) {
    EXPECT(mallopt(M_TRIM_THRESHOLD, static_cast<int>(setting)) == 1);
    const size_t before = resident_bytes();
    burst(kControlBurst, 1024);
    const size_t kept = growth(before, resident_bytes());
    const size_t wanted = std::min(setting, kControlBurst);
    // The rest of the last huge page, and bookkeeping.
    EXPECT_AT_MOST(kept, wanted + 2 * kMiB + 256 * kKiB);
    EXPECT_AT_MOST(setting > kControlBurst ? kControlBurst - kMiB : wanted / 3, kept);
  };
  check_quiet_success(run_fresh(body, static_cast<size_t>(threshold)));
}

TEST_CASE("LFALLOC_RETAIN sets how much freed memory is kept") {
  const auto [setting, least, most] = GENERATE(table<std::string, size_t, size_t>(
      {{"0", 0, 2 * kMiB}, {"32M", 15 * kMiB, 34 * kMiB}, {"all", 47 * kMiB, 52 * kMiB}}));
  CAPTURE(setting);
  const auto body = [](size_t bounds) {
    const size_t before = resident_bytes();
    burst(kControlBurst, 1024);
    EXPECT_AT_MOST(growth(before, resident_bytes()), bounds >> 32);
    EXPECT_AT_MOST(bounds & UINT32_MAX, growth(before, resident_bytes()));
  };
  check_quiet_success(
      run_fresh(body, most << 32 | least, {.environment = {"LFALLOC_RETAIN=" + setting}}));
}

TEST_CASE("LFALLOC_LIMIT purges first, then fails with ENOMEM, and recovers") {
  const auto body = [] {
    constexpr size_t kLimit = 64 * kMiB;
    const size_t before = peak_resident_bytes();
    for (const size_t size : {size_t{128}, 50 * kMiB, 4 * kKiB, 5 * kMiB, 128 * kKiB, 20 * kMiB}) {
      Chain chain;
      chain.add_resident(48 * kMiB, size);
      EXPECT_AT_MOST(48 * kMiB + chain.add_until_refused(size), kLimit);
      EXPECT(errno == ENOMEM);
    }
    EXPECT_AT_MOST(growth(before, peak_resident_bytes()), kLimit + 2 * kMiB);
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_LIMIT=64M"}}));
}

TEST_CASE("another thread's cache does not take the room that was made under LFALLOC_LIMIT") {
  const auto body = [] {
    static std::atomic<size_t> replaced = 0;
    std::thread([] {
      std::minstd_rand random;
      for (std::array<void*, 16> blocks{};; ++replaced) {
        void*& block = blocks[random() % blocks.size()];
        free(block);
        block = malloc(16 * kKiB + random() % (240 * kKiB));
      }
    }).detach();
    EXPECT(malloc(24 * kMiB) != nullptr);
    for (int request = 0; request < 300; ++request) {
      for (const size_t until = replaced + 20'000; replaced < until;) std::this_thread::yield();
      EXPECT(Chain().add(30 * kMiB));
    }
    _exit(0);
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_LIMIT=64M"}}));
}

TEST_CASE("LFALLOC_LIMIT also stops realloc, whatever the kind of block") {
  const auto body = [] {
    for (const size_t size : kSizesOfEveryKind) {
      void* block = malloc(size);
      fill_pattern(block, 1, size);
      EXPECT(realloc(block, 257 * kMiB) == nullptr && errno == ENOMEM);
      EXPECT(has_pattern(block, 1, size));
      free(block);
    }
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_LIMIT=256M"}}));
}

size_t huge_page_bytes() { return proc_field("/proc/self/smaps_rollup", "AnonHugePages:") * kKiB; }

bool kernel_grants_huge_pages() {
  const auto body = [] {
    constexpr size_t kSize = 64 * kMiB;
    void* pages = mmap(nullptr, kSize, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(madvise(pages, kSize, MADV_HUGEPAGE) == 0);
    touch_pages(pages, kSize);
    EXPECT_AT_MOST(kSize / 2, huge_page_bytes());
  };
  // The sizes in the test suit huge pages of 2 MiB, which go with pages of 4 KiB.
  return page_size() == 4 * kKiB && run_fresh(body).succeeded();
}

TEST_CASE("LFALLOC_HUGE_PAGES uses them always, never, or once the heap is large and dense") {
  const auto report = [](const std::string& setting) {
    const auto body = [] {
      Chain chain;
      for (const size_t total : {kMiB, 64 * kMiB}) {
        chain.add_resident(total, 1024);
        std::fputs(huge_page_bytes() != 0 ? "yes " : "no ", stdout);
      }
    };
    return run_fresh(body, {.environment = {"LFALLOC_HUGE_PAGES=" + setting}}).out;
  };
  CHECK(report("off") == "no no ");
  if (!kernel_grants_huge_pages()) {
    WARN("not run: this kernel grants no transparent huge pages");
    return;
  }
  CHECK(report("on") == "yes yes ");
  CHECK(report("auto") == "no yes ");
}

}  // namespace
}  // namespace lfalloc::testing
