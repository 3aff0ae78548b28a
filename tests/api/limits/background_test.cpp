// The background purger.
#include <filesystem>
#include <thread>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

void check_with_purger(void (*body)()) {
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_BACKGROUND_PURGE=on"}}));
}

TEST_CASE("the purger returns what repeated bursts left behind, with no further call") {
  check_with_purger([] {
    const size_t before = resident_bytes();
    for (int round = 0; round < 4; ++round) burst(64 * kMiB, 1024);
    EXPECT_AT_MOST(before + 48 * kMiB, resident_bytes());
    // If it never happens, the child's time-out fails the test.
    while (resident_bytes() > before + 16 * kMiB) usleep(100'000);
  });
}

TEST_CASE("the purger takes none of the program's signals") {
  check_with_purger([] {
    EXPECT(thread_count() == 2);
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
      const std::string status = task.path() / "status";
      // A new thread has every signal blocked until it has run, whatever its mask is to be.
      const bool is_purger = task.path().filename() != std::to_string(getpid());
      while (is_purger && proc_field(status.c_str(), "\nvoluntary_ctxt_switches:") == 0) {
        std::this_thread::yield();
      }
      const size_t blocked = proc_field(status.c_str(), "SigBlk:", 16);
      for (const int signal : {SIGHUP, SIGINT, SIGUSR1, SIGALRM, SIGTERM, SIGCHLD, SIGRTMAX}) {
        EXPECT(((blocked >> (signal - 1) & 1) != 0) == is_purger);
      }
    }
  });
}

TEST_CASE("the purger does not keep alive a program whose own threads have ended") {
  check_quiet_success(run_program({LEAVES_MAIN_PATH}, {"LFALLOC_BACKGROUND_PURGE=on"}));
}

TEST_CASE("a forked child has no purger, and works") {
  check_with_purger([] {
    Chain inherited;
    inherited.add_resident(32 * kMiB, 1024);
    const ChildResult child = run_in_child([&] {
      inherited.clear();
      use_every_path();
      EXPECT(thread_count() == 1);
      EXPECT_AT_MOST(resident_bytes(), 4 * kMiB);
      std::exit(0);
    });
    std::fputs(child.err.c_str(), stderr);
    EXPECT(child.succeeded() && thread_count() == 2);
  });
}

}  // namespace
}  // namespace lfalloc::testing
