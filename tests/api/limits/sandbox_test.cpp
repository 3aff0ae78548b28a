// Running under seccomp and valgrind, and dumping core.
#include <dlfcn.h>
#include <malloc.h>

#include <filesystem>
#include <fstream>
#include <thread>

#include <lfalloc/lfalloc.h>

#include "api/limits/published_filter.hpp"
#include "api/limits/system_calls.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// The tests do not link the library that they preload.
#define PRELOADED(name) reinterpret_cast<decltype(&name)>(dlsym(RTLD_DEFAULT, #name))

constexpr const char* kByDefault = "Huge pages";

void allow_only_documented_calls(const char* row = kByDefault) {
  (row == kByDefault ? PublishedFilter({kByDefault}) : PublishedFilter({kByDefault, row})).load();
}

void use_every_system_call() {
  use_every_path();
  for (int round = 0; round < 3; ++round) {
    burst(32 * kMiB, 100 * kKiB);
    burst(80 * kMiB, 40 * kMiB);
    burst(64 * kMiB, 5 * kMiB);
  }
  for (const size_t alignment : {size_t{16}, 4 * kKiB, 8 * kMiB}) {
    void* block = nullptr;
    for (const size_t size : {40 * kMiB, 160 * kMiB, 50 * kMiB, kMiB}) {
      EXPECT((block = PRELOADED(lfalloc_aligned_realloc)(block, alignment, size)) != nullptr);
    }
    std::free(block);
  }
  EXPECT(!Chain().add(size_t{1} << 60));
  std::exit(0);
}

void work_in_sandbox() {
  allow_only_documented_calls();
  use_every_system_call();
}

TEST_CASE("only the documented system calls, flags and advice are used") {
  const std::string option = GENERATE("LFALLOC_LIMIT", "LFALLOC_LIMIT=1G", "LFALLOC_HUGE_PAGES=on",
                                      "LFALLOC_RETAIN=all", "LFALLOC_RESERVE=16M");
  CAPTURE(option);
  check_quiet_success(run_fresh(work_in_sandbox, {.environment = {option}}));
  const auto with_oldest_advice = [] {
    PublishedFilter().load();
    use_every_system_call();
  };
  check_quiet_success(
      run_fresh(with_oldest_advice, {.environment = {option, "LFALLOC_HUGE_PAGES=off"}}));
}

TEST_CASE("a second thread makes only the documented system calls") {
  check_quiet_success(run_fresh([] { std::thread(work_in_sandbox).join(); }));
}

TEST_CASE("guarded blocks make only the calls listed for them") {
  const auto body = [] {
    PublishedFilter({"`LFALLOC_GUARD`"}).load();
    use_every_path();
  };
  check_quiet_success(
      run_fresh(body, {.environment = {"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=50",
                                       "LFALLOC_HUGE_PAGES=off"}}));
}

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
    allow_only_documented_calls("`lfalloc_stats_format`");
    EXPECT(PRELOADED(lfalloc_stats_format)(nullptr, 0, LFALLOC_STATS_JSON) > 0);
  }));
  check_quiet_success(run_fresh([] {
    break_stderr();
    PublishedFilter({kByDefault, "`lfalloc_stats_write`"}).and_call("rt_sigtimedwait").load();
    EXPECT(PRELOADED(lfalloc_stats_write)(STDOUT_FILENO, LFALLOC_STATS_TEXT) == 0);
    EXPECT(PRELOADED(lfalloc_stats_write)(STDERR_FILENO, LFALLOC_STATS_TEXT) == EPIPE);
  }));
}

TEST_CASE("LFALLOC_STATS makes only the calls listed for it, whatever has become of stderr") {
  const Launch launch{.environment = {GENERATE("LFALLOC_STATS=1", "LFALLOC_STATS=json")}};
  const auto while_open = [] { allow_only_documented_calls("`LFALLOC_STATS`"); };
  const auto once_closed = [] {
    close(STDERR_FILENO);
    allow_only_documented_calls("`LFALLOC_STATS`");
  };
  for (void (*body)() : {+while_open, +once_closed}) {
    const ChildResult result = run_fresh(body, launch);
    INFO(result);
    CHECK((result.succeeded() && result.err_contains("retained")));
  }
  const auto once_broken = [] {
    break_stderr();
    PublishedFilter({kByDefault, "`LFALLOC_STATS`"}).and_call("rt_sigtimedwait").load();
  };
  check_quiet_success(run_fresh(once_broken, launch));
}

TEST_CASE("a profile makes only the calls listed for it") {
  const TemporaryFolder folder;
  const auto body = [] {
    std::thread([] {
      allow_only_documented_calls("`LFALLOC_PROFILE`");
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
      allow_only_documented_calls("`lfalloc_profile_start`");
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
    PublishedFilter({kByDefault, "`LFALLOC_BACKGROUND_PURGE`"}).load(true);
    burst(8 * kMiB, 100);
    pause();
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_BACKGROUND_PURGE=1"}}));
}

TEST_CASE("a fork starts a thread with the calls listed for that, unless the purger is local") {
  const auto body = [](size_t is_local) {
    PublishedFilter filter = is_local != 0 ? PublishedFilter({kByDefault})
                                           : PublishedFilter({kByDefault, "A purger starts"});
    filter.and_call("clone").and_call("set_robust_list").and_call("wait4").load();
    if (fork() == 0) _exit(0);
    int status = -1;
    EXPECT(wait(&status) > 0 && status == 0);
  };
  check_quiet_success(run_fresh(body, 0, {.environment = {"LFALLOC_BACKGROUND_PURGE=on"}}));
  check_quiet_success(run_fresh(body, 1, {.environment = {"LFALLOC_BACKGROUND_PURGE=local"}}));
}

TEST_CASE("the filter in these tests stops any other call, flag or advice") {
  const auto body = [](size_t choice) {
    allow_only_documented_calls();
    if (choice == 0) getppid();
    if (choice == 1) mremap(nullptr, 1, 1, 0);
    if (choice == 2) madvise(nullptr, 0, MADV_RANDOM);
    if (choice == 3) mmap(nullptr, 1, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  };
  CHECK(run_fresh(body, GENERATE(0U, 1U, 2U, 3U)).signal == SIGSYS);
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
