// Switching the profiler on and off while the process runs.
#include <sys/prctl.h>

#include <atomic>
#include <thread>

#include "checks/inspect/profile_lines.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kAlwaysSampled = 30 * kMiB;

TEST_CASE("a start begins an empty profile, and after a stop it only follows frees") {
  check_quiet_success(run_fresh([] {
    const auto live = [] { return current_profile().front().live_bytes / kAlwaysSampled; };
    void* before = std::malloc(kAlwaysSampled);
    EXPECT(lfalloc_profile_stop() == EALREADY && lfalloc_profile_write("/dev/null") == ENOTSUP);
    EXPECT(lfalloc_profile_start(SIZE_MAX) == EINVAL);
    EXPECT(lfalloc_profile_start(0) == 0);
    EXPECT(lfalloc_profile_start(0) == EALREADY);
    void* first = std::malloc(kAlwaysSampled);
    void* second = std::malloc(kAlwaysSampled);
    std::free(before);
    EXPECT(live() == 2 && lfalloc_profile_stop() == 0);
    EXPECT(std::malloc(kAlwaysSampled) != nullptr && live() == 2);
    std::free(first);
    EXPECT(live() == 1);

    EXPECT(lfalloc_profile_start(64 * kKiB) == 0 && live() == 0);
    EXPECT(std::malloc(kAlwaysSampled) != nullptr);
    std::free(second);
    EXPECT(live() == 1);
  }));
}

TEST_CASE("the free of an earlier start's sample takes nothing from its site") {
  check_quiet_success(run_fresh([] {
    void* earlier = nullptr;
    const volatile int rounds = 2;  // or the loop is unrolled into two sites
    for (int round = 0; round < rounds; ++round) {
      EXPECT(lfalloc_profile_start(0) == 0);
      std::free(std::exchange(earlier, std::malloc(kAlwaysSampled)));
      EXPECT(lfalloc_profile_stop() == 0);
      EXPECT(current_profile().front().live_bytes / kAlwaysSampled == 1);
    }
  }));
}

// A sampled block is at least 60 KiB long.
bool next_is_sampled() {
  void* block = std::malloc(48);
  const bool is_sampled = malloc_usable_size(block) > 48;
  std::free(block);
  return is_sampled;
}

TEST_CASE("a thread that loops on one block follows the switch both ways") {
  check_quiet_success(run_fresh([] {
    static std::atomic<int> phase = 0;
    std::thread worker([] {
      for (int count = 0; count < 10'000; ++count) EXPECT(!next_is_sampled());
      phase = 1;
      while (!next_is_sampled()) {
      }
      phase = 2;
      while (phase != 3) std::this_thread::yield();
      // The sample that was due may still come.
      int samples = 0;
      for (int count = 0; count < 100'000; ++count) samples += next_is_sampled();
      EXPECT(samples <= 1);
    });
    while (phase != 1) std::this_thread::yield();
    EXPECT(lfalloc_profile_start(4096) == 0);
    while (phase != 2) std::this_thread::yield();
    EXPECT(lfalloc_profile_stop() == 0);
    phase = 3;
    worker.join();
  }));
}

#ifdef TOOL
[[gnu::noinline]] void leak_while_watched() { EXPECT(std::malloc(kAlwaysSampled) != nullptr); }

// The process runs the command on itself, and ends it once it has seen a sample.
void be_profiled_twice() {
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  const std::string pid = std::to_string(getpid());
  for (int round = 0; round < 2; ++round) {
    const pid_t tool = fork();
    if (tool == 0) {
      unsetenv("LD_PRELOAD");
      execl(TOOL, TOOL, "profile", "--pid", pid.c_str(), "--interval=64K", "-o", "p", nullptr);
      _exit(1);
    }
    while (!next_is_sampled()) {
    }
    leak_while_watched();
    int status = -1;
    EXPECT(kill(tool, SIGTERM) == 0 && waitpid(tool, &status, 0) == tool && status == 0);
    for (int unsampled = 0; unsampled < 1'000'000;)
      unsampled = next_is_sampled() ? 0 : unsampled + 1;
  }
}

TEST_CASE("lfalloc profile --pid switches it on, writes the profile and switches it off") {
  const TemporaryFolder folder;
  const ChildResult result =
      run_fresh(be_profiled_twice, {.launcher = {"env", "-C", folder.path()}});
  INFO(result);
  CHECK((result.succeeded() && result.err_contains("leak_while_watched")));
  REQUIRE(folder.files().size() == 2);
  for (const std::string& file : folder.files()) {
    CHECK(read_profile(file.c_str()).front().live_bytes / kAlwaysSampled == 1);
  }
}
#endif

}  // namespace
}  // namespace lfalloc::testing
