// Running under seccomp and valgrind, and dumping core.
#include <dlfcn.h>
#include <lfalloc/lfalloc.h>
#include <malloc.h>
#include <seccomp.h>

#include <filesystem>
#include <fstream>
#include <thread>

#include "api/limits/system_calls.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// The list in docs/using/compatibility.md, and `more` from the table there. Any other call kills
// the process.
void allow_only_documented_calls(std::initializer_list<const char*> more = {},
                                 bool all_threads = false) {
  scmp_filter_ctx filter = seccomp_init(SCMP_ACT_KILL_PROCESS);
  for (const int call : {SCMP_SYS(mmap), SCMP_SYS(munmap), SCMP_SYS(mremap), SCMP_SYS(mprotect),
                         SCMP_SYS(madvise), SCMP_SYS(clock_gettime), SCMP_SYS(write)}) {
    EXPECT(seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 0) == 0);
  }
  for (const char* name : more) {
    EXPECT(seccomp_rule_add(filter, SCMP_ACT_ALLOW, seccomp_syscall_resolve_name(name), 0) == 0);
  }
  EXPECT(seccomp_attr_set(filter, SCMP_FLTATR_CTL_TSYNC, all_threads ? 1 : 0) == 0);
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

// The tests do not link the library that they preload.
#define PRELOADED(name) reinterpret_cast<decltype(&name)>(dlsym(RTLD_DEFAULT, #name))

void break_stderr() {
  std::array<int, 2> ends{};
  EXPECT(pipe(ends.data()) == 0 && close(ends[0]) == 0 && dup2(ends[1], STDERR_FILENO) >= 0);
  std::signal(SIGPIPE, SIG_DFL);
}

TEST_CASE("glibc's statistics calls and lfalloc_stats_read need no further system call") {
  const ChildResult result = run_fresh([] {
    std::setvbuf(stdout, nullptr, _IONBF, 0);
    allow_only_documented_calls();
    malloc_stats();
    EXPECT(malloc_info(0, stdout) == 0 && mallinfo2().arena > 0);
    EXPECT(PRELOADED(lfalloc_stats_read)(nullptr, nullptr, 0) > 0);
  });
  INFO(result);
  CHECK((result.succeeded() && result.err_contains("occupancy")));
}

TEST_CASE("lfalloc_stats_format and lfalloc_stats_write make only the calls listed for them") {
  check_quiet_success(run_fresh([] {
    allow_only_documented_calls({"getpid"});
    EXPECT(PRELOADED(lfalloc_stats_format)(nullptr, 0, LFALLOC_STATS_JSON) > 0);
  }));
  check_quiet_success(run_fresh([] {
    break_stderr();
    allow_only_documented_calls({"getpid", "rt_sigprocmask", "rt_sigtimedwait"});
    EXPECT(PRELOADED(lfalloc_stats_write)(STDOUT_FILENO, LFALLOC_STATS_TEXT) == 0);
    EXPECT(PRELOADED(lfalloc_stats_write)(STDERR_FILENO, LFALLOC_STATS_TEXT) == EPIPE);
  }));
}

TEST_CASE("LFALLOC_STATS makes only the calls listed for it, whatever has become of stderr") {
  const Launch launch{.environment = {GENERATE("LFALLOC_STATS=1", "LFALLOC_STATS=json")}};
  const auto while_open = [] { allow_only_documented_calls({"getpid", "rt_sigprocmask"}); };
  const auto once_closed = [] {
    close(STDERR_FILENO);
    allow_only_documented_calls({"getpid", "rt_sigprocmask", "fstat"});
  };
  for (void (*body)() : {+while_open, +once_closed}) {
    const ChildResult result = run_fresh(body, launch);
    INFO(result);
    CHECK((result.succeeded() && result.err_contains("retained")));
  }
  const auto once_broken = [] {
    break_stderr();
    allow_only_documented_calls({"getpid", "rt_sigprocmask", "rt_sigtimedwait"});
  };
  check_quiet_success(run_fresh(once_broken, launch));
}

TEST_CASE("a profile makes only the calls listed for it") {
  const TemporaryFolder folder;
  const auto body = [] {
    std::thread([] {
      allow_only_documented_calls(
          {"rt_sigprocmask", "getpid", "openat", "read", "fcntl", "close", "unlinkat", "renameat"});
      use_every_path();
      std::exit(0);
    }).join();
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_PROFILE=" + folder.path()}}));
  CHECK(folder.files().size() == 1);
}

TEST_CASE("sampling that is switched on at run time needs no further system call") {
  if (madvise(nullptr, 0, 22) != 0) {
    WARN("not run: this kernel has no MADV_POPULATE_READ");
    return;
  }
  check_quiet_success(run_fresh([] {
    std::thread([] {
      const auto start = PRELOADED(lfalloc_profile_start);
      allow_only_documented_calls();
      EXPECT(start(64 * kKiB) == 0);
      use_every_path();
      _exit(0);
    }).join();
  }));
}

TEST_CASE("a sample on the main thread makes no system call to walk the stack") {
  check_quiet_success(run_fresh([] {
    const SystemCallCounter counter;
    EXPECT(PRELOADED(lfalloc_profile_start)(1) == 0);
    const auto churn = [] {
      for (int count = 0; count < 1000; ++count) free(malloc(1000));
    };
    churn();
    EXPECT_AT_MOST(counter.during(churn), 100);
  }));
}

TEST_CASE("the background purger makes only the calls listed for it") {
  const auto body = [] {
    const auto pause = [] { std::this_thread::sleep_for(std::chrono::milliseconds(600)); };
    pause();  // until the thread has started
    allow_only_documented_calls({"clock_nanosleep", "restart_syscall"}, true);
    burst(8 * kMiB, 100);
    pause();
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_BACKGROUND_PURGE=1"}}));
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
