// Running under seccomp and valgrind, and dumping core.
#include <seccomp.h>

#include <filesystem>
#include <fstream>
#include <thread>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// The list in docs/compatibility.md. Any other call by this thread kills the process.
void allow_only_documented_calls() {
  scmp_filter_ctx filter = seccomp_init(SCMP_ACT_KILL_PROCESS);
  for (const int call : {SCMP_SYS(mmap), SCMP_SYS(munmap), SCMP_SYS(mremap), SCMP_SYS(mprotect),
                         SCMP_SYS(madvise), SCMP_SYS(clock_gettime), SCMP_SYS(write)}) {
    EXPECT(seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 0) == 0);
  }
  // For the test's own ending.
  EXPECT(seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(exit_group), 0) == 0);
  EXPECT(seccomp_load(filter) == 0);
}

void work_in_sandbox() {
  allow_only_documented_calls();
  use_every_path();
  for (int round = 0; round < 3; ++round) burst(32 * kMiB, 100 * kKiB);
  EXPECT(!Chain().add(size_t{1} << 60));
  std::exit(0);
}

TEST_CASE("only the documented system calls are made") {
  const std::string option = GENERATE("LFALLOC_LIMIT", "LFALLOC_LIMIT=1G", "LFALLOC_HUGE_PAGES=on");
  CAPTURE(option);
  check_quiet_success(run_fresh(work_in_sandbox, {.environment = {option}}));
}

TEST_CASE("a second thread makes only the documented system calls") {
  check_quiet_success(run_fresh([] { std::thread(work_in_sandbox).join(); }));
}

TEST_CASE("the filter in these tests stops any other call") {
  const auto body = [] {
    allow_only_documented_calls();
    getppid();
  };
  CHECK(run_fresh(body).signal == SIGSYS);
}

TEST_CASE("it runs under valgrind") {
  const auto body = [] {
    burst(kMiB, 100);
    std::thread([] { burst(8 * kMiB, 300 * kKiB); }).join();
    free(realloc(calloc(1, 70 * kMiB), 140 * kMiB));
  };
  // Without the synonym, valgrind would put its own malloc in lfalloc's place.
  check_quiet_success(
      run_fresh(body, {.launcher = {"valgrind", "--quiet", "--error-exitcode=1",
                                    "--soname-synonyms=somalloc=nouserintercepts"}}));
}

TEST_CASE("a small program has no large reservation") {
  const auto body = [] {
    const size_t before = mapped_bytes();
    burst(kMiB, 100);
    EXPECT_AT_MOST(mapped_bytes() - before, 16 * kMiB);
  };
  check_quiet_success(run_fresh(body, {.before_constructors = true}));
}

bool cores_go_to_working_directory() {
  std::string pattern;
  std::getline(std::ifstream("/proc/sys/kernel/core_pattern"), pattern);
  rlimit limit{};
  getrlimit(RLIMIT_CORE, &limit);
  return !pattern.empty() && pattern.find_first_of("|/@") == std::string::npos &&
         limit.rlim_max >= kGiB;
}

TEST_CASE("a core dump is small and has the heap in it") {
  if (!cores_go_to_working_directory()) {
    WARN("not run: this system sends core dumps elsewhere, or forbids them");
    return;
  }
  std::string folder = std::filesystem::temp_directory_path() / "lfalloc-core-XXXXXX";
  REQUIRE(mkdtemp(folder.data()) != nullptr);
  const auto body = [] {
    Chain chain;
    chain.add_resident(8 * kMiB, 100);
    std::abort();
  };
  const ChildResult result =
      run_fresh(body, {.launcher = {"env", "--chdir", folder, "prlimit", "--core=1073741824"}});
  size_t size = 0;
  for (const auto& file : std::filesystem::directory_iterator(folder)) size += file.file_size();
  std::filesystem::remove_all(folder);
  CHECK(result.signal == SIGABRT);
  CHECK(size > 8 * kMiB);
  CHECK(size < 40 * kMiB);
}

}  // namespace
}  // namespace lfalloc::testing
