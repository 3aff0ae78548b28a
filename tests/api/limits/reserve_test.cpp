// LFALLOC_RESERVE, for real-time use.
#include <dlfcn.h>
#include <sys/mman.h>

#include <chrono>
#include <thread>

#include <lfalloc/lfalloc.h>

#include "api/limits/system_calls.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// The warm-up is a fraction of the work, so the reserve has to serve the rest.
void expect_real_time_after_warm_up() {
  const auto work = [](size_t total) {
    for (const size_t size : {size_t{32}, size_t{3000}, 40 * kKiB, 300 * kKiB, 6 * kMiB}) {
      burst(total, size);
      free(realloc(calloc(1, size), 2 * size));
    }
  };
  const SystemCallCounter counter;
  work(kMiB);
  // What follows also ends an epoch, which the warm-up may not have done.
  std::this_thread::sleep_for(std::chrono::milliseconds(1020));
  const size_t faults = page_faults();
  EXPECT_AT_MOST(counter.during([&] { work(32 * kMiB); }), 0);
  EXPECT_AT_MOST(page_faults() - faults, 0);
}

TEST_CASE("with LFALLOC_RESERVE a warmed thread makes no system call and takes no fault") {
  // Huge pages would hide a part of the reserve that was not prefaulted.
  const std::string huge_pages = GENERATE("LFALLOC_HUGE_PAGES=auto", "LFALLOC_HUGE_PAGES=off");
  const std::string limit = GENERATE("LFALLOC_LIMIT", "LFALLOC_LIMIT=64M");
  const Launch launch{.environment = {"LFALLOC_RESERVE=64M", huge_pages, limit}};
  check_quiet_success(run_fresh(expect_real_time_after_warm_up, launch));
  check_quiet_success(
      run_fresh([] { std::thread(expect_real_time_after_warm_up).join(); }, launch));
}

TEST_CASE("the reserve is resident from the start, is not a limit, and is all that a trim leaves") {
  const auto body = [] {
    EXPECT_AT_MOST(32 * kMiB, resident_bytes());
    // With a reserve, the thread's cache is faulted in whole.
    burst(kMiB, 1024);
    const size_t before = resident_bytes();
    burst(48 * kMiB, 1024);
    EXPECT_AT_MOST(32 * kMiB, resident_bytes());
    EXPECT(malloc_trim(0) == 1);
    EXPECT_AT_MOST(32 * kMiB, resident_bytes());
    EXPECT_AT_MOST(resident_bytes(), before + kMiB);
    EXPECT(malloc_trim(0) == 0);
    const size_t faults = page_faults();
    burst(24 * kMiB, 1024);
    EXPECT_AT_MOST(page_faults() - faults, 0);
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_RESERVE=32M"}}));
}

TEST_CASE("a reserve that cannot be had gets one line, and the program runs") {
  const ChildResult result =
      run_fresh([] { burst(kMiB, 100); }, {.environment = {"LFALLOC_RESERVE=1000T"}});
  INFO(result);
  CHECK(result.succeeded());
  CHECK(result.err_lines() == 1);
  CHECK(result.err_contains("LFALLOC_RESERVE"));
}

int warm_reserve() {
  void* function = dlsym(RTLD_DEFAULT, "lfalloc_warm_reserve");
  EXPECT(function != nullptr);
  return reinterpret_cast<decltype(&lfalloc_warm_reserve)>(function)();
}

TEST_CASE("lfalloc_warm_reserve restores the reserve after fork, and keeps its contents") {
  const auto body = [](size_t with_guard_page) {
    auto* block = static_cast<char*>(aligned_alloc(page_size(), kMiB));
    fill_pattern(block, kMiB / 2, 5);
    if (with_guard_page != 0) EXPECT(mprotect(block + kMiB / 2, page_size(), PROT_NONE) == 0);
    const pid_t child = fork();
    if (child == 0) {
      errno = EDOM;
      EXPECT(warm_reserve() == (with_guard_page != 0 ? EAGAIN : 0) && errno == EDOM);
      EXPECT(has_pattern(block, kMiB / 2, 5));
      expect_real_time_after_warm_up();
      _exit(0);
    }
    int status = -1;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
  };
  const std::string huge_pages = GENERATE("LFALLOC_HUGE_PAGES=auto", "LFALLOC_HUGE_PAGES=off");
  const size_t with_guard_page = GENERATE(0, 1);
  check_quiet_success(
      run_fresh(body, with_guard_page, {.environment = {"LFALLOC_RESERVE=64M", huge_pages}}));
}

TEST_CASE("LFALLOC_LIMIT counts the reserve, which makes room for blocks that do not fit in it") {
  const auto body = [](size_t size) {
    std::array<Chain, 8> chains;
    for (size_t index = 0; index < 112; ++index)
      chains[index % chains.size()].add_resident(kMiB, kMiB);
    for (size_t index = 1; index < chains.size(); ++index) chains[index].clear();
    chains[1].add_resident(80 * kMiB, size);
    EXPECT_AT_MOST(resident_bytes(), 136 * kMiB);
    EXPECT(warm_reserve() == EAGAIN);
    EXPECT_AT_MOST(resident_bytes(), 136 * kMiB);

    chains[1].clear();
    malloc_trim(0);
    EXPECT(warm_reserve() == 0);
    EXPECT_AT_MOST(128 * kMiB, resident_bytes());
  };
  check_quiet_success(run_fresh(body, GENERATE(20 * kMiB, 40 * kMiB),
                                {.environment = {"LFALLOC_RESERVE=128M", "LFALLOC_LIMIT=129M"}}));
}

TEST_CASE("without a reserve there is nothing to warm") {
  check_quiet_success(run_fresh([] { EXPECT(warm_reserve() == ENOTSUP); }));
}

}  // namespace
}  // namespace lfalloc::testing
