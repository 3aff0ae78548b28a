// The background purger.
#include <dlfcn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <atomic>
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

void expect_bursts_to_decay() {
  const size_t before = resident_bytes();
  for (int round = 0; round < 4; ++round) burst(64 * kMiB, 1024);
  EXPECT_AT_MOST(before + 48 * kMiB, resident_bytes());
  // If it never happens, the child's time-out fails the test.
  while (resident_bytes() > before + 16 * kMiB) usleep(100'000);
}

TEST_CASE("the purger returns what repeated bursts left behind, with no further call") {
  check_with_purger(expect_bursts_to_decay);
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
  const std::string value = GENERATE("on", "cgroup");
  const ChildResult result = run_program({LEAVES_MAIN_PATH}, {"LFALLOC_BACKGROUND_PURGE=" + value});
  CHECK((result.succeeded() && result.out == "buffered\n"));
}

TEST_CASE("a daemon has a purger of its own, and so has each of its workers") {
  check_with_purger([] {
    const auto in_child = [](auto work) { EXPECT(run_in_child([&] { work(); }).succeeded()); };
    in_child([&] {
      in_child([] {
        EXPECT(thread_count() == 2);
        use_every_path();
        expect_bursts_to_decay();
        std::exit(0);
      });
    });
    EXPECT(thread_count() == 2);
  });
}

TEST_CASE("a local purger is in no child, which then keeps to the ceiling") {
  const auto body = [] {
    usleep(100'000);
    const ChildResult child = run_in_child([] {
      for (int round = 0; round < 3; ++round) burst(200 * kMiB, 16 * kKiB);
      EXPECT_AT_MOST(resident_bytes(), 70 * kMiB);
      EXPECT(thread_count() == 1);
    });
    std::fputs(child.err.c_str(), stderr);
    EXPECT(child.succeeded() && thread_count() == 2);
    EXPECT(run_program({"grep", "Threads", "/proc/self/status"}).out == "Threads:\t1\n");
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_BACKGROUND_PURGE=Local"}}));
}

int call(const char* name) {
  void* function = dlsym(RTLD_DEFAULT, name);
  EXPECT(function != nullptr);
  errno = EDOM;
  const int result = reinterpret_cast<int (*)()>(function)();
  EXPECT(errno == EDOM);
  return result;
}

TEST_CASE("the program starts and stops the purger, whose thread has then gone") {
  check_quiet_success(run_fresh([] {
    EXPECT(call("lfalloc_purger_stop") == EALREADY);
    std::thread([] { EXPECT(call("lfalloc_purger_start") == 0); }).join();
    EXPECT(call("lfalloc_purger_start") == EALREADY);
    expect_bursts_to_decay();
    for (int round = 0; round < 3; ++round) {
      EXPECT(call("lfalloc_purger_stop") == 0 && thread_count() == 1);
      EXPECT(run_in_child([] { EXPECT(thread_count() == 1); }).succeeded());
      EXPECT(call("lfalloc_purger_start") == 0 && thread_count() == 2);
    }
  }));
}

TEST_CASE("threads that race to start and stop the purger leave one or none") {
  check_quiet_success(run_fresh([] {
    std::atomic<int> running = 0;
    std::array<std::thread, 4> threads;
    for (std::thread& thread : threads) {
      thread = std::thread([&] {
        for (int round = 0; round < 6; ++round) {
          running += call("lfalloc_purger_start") == 0;
          running -= call("lfalloc_purger_stop") == 0;
        }
      });
    }
    for (std::thread& thread : threads) thread.join();
    EXPECT(running == 0 && call("lfalloc_purger_stop") == EALREADY);
    while (thread_count() != 1) usleep(1000);
  }));
}

TEST_CASE("of threads that start the purger at the same moment, one does") {
  check_quiet_success(run_fresh([] {
    for (int round = 0; round < 20; ++round) {
      std::atomic<int> started = 0;
      std::atomic<int> absent = 4;
      std::array<std::thread, 4> threads;
      for (std::thread& thread : threads) {
        thread = std::thread([&] {
          for (--absent; absent != 0;) std::this_thread::yield();
          started += call("lfalloc_purger_start") == 0;
        });
      }
      for (std::thread& thread : threads) thread.join();
      EXPECT(started == 1 && call("lfalloc_purger_stop") == 0);
    }
  }));
}

TEST_CASE("a child that no fork handler has told of its birth has no purger, and can start one") {
  check_with_purger([] {
    const auto child = static_cast<pid_t>(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
    if (child == 0) {
      EXPECT(call("lfalloc_purger_stop") == EALREADY);
      EXPECT(call("lfalloc_purger_start") == 0 && call("lfalloc_purger_stop") == 0);
      _exit(0);
    }
    int status = -1;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
  });
}

}  // namespace
}  // namespace lfalloc::testing
