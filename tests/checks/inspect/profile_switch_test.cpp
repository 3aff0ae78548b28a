// Switching the profiler on and off while the process runs.
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <atomic>
#include <thread>

#include "checks/inspect/profile_lines.hpp"
#include "checks/inspect/turmoil.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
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

// The handler starts the profile and leaks, wherever the other start has got to.
TEST_CASE("a start that loses a race leaves the winner's samples") {
  check_quiet_success(run_fresh([] {
    static std::atomic<bool> is_racing = false;
    static std::atomic<void*> leaked = nullptr;
    static std::atomic<size_t> wins = 0;
    interrupt_often([] {
      if (!is_racing || lfalloc_profile_start(1) != 0) return;
      leaked = std::malloc(kAlwaysSampled);
      ++wins;
    });
    // Many sites make a start take long.
    EXPECT(lfalloc_profile_start(1) == 0);
    for (size_t path = 1; path < 1000; ++path) allocate_by_path(path);
    while (wins < 50) {
      EXPECT(lfalloc_profile_stop() == 0);
      is_racing = true;
      const bool has_won = lfalloc_profile_start(1) == 0;
      is_racing = false;
      EXPECT(has_won == (leaked == nullptr));
      if (has_won) continue;
      EXPECT(current_profile().front().live_bytes / kAlwaysSampled == 1);
      std::free(leaked.exchange(nullptr));
    }
  }));
}

// The total on the profile's first line. Nothing is allocated for it.
size_t samples_so_far() {
  const int file = memfd_create("profile", MFD_CLOEXEC);
  std::array<char, 100> text{};
  std::snprintf(text.data(), text.size(), "/proc/self/fd/%d", file);
  size_t samples = 0;
  if (lfalloc_profile_write(text.data()) == 0 && read(file, text.data(), text.size() - 1) > 0) {
    EXPECT(std::sscanf(text.data(), "heap profile: %*u: %*u [%zu", &samples) == 1);
  }
  close(file);
  return samples;
}

// In a loop on one block, over far more bytes than any interval here.
size_t samples_in_a_loop() {
  const size_t before = samples_so_far();
  for (int count = 0; count < 100'000; ++count) std::free(std::malloc(48));
  return growth(before, samples_so_far());
}

TEST_CASE("a thread that loops on one block follows the switch both ways") {
  check_quiet_success(run_fresh([] {
    static std::atomic<int> phase = 0;
    std::thread worker([] {
      EXPECT(samples_in_a_loop() == 0);
      phase = 1;
      while (samples_in_a_loop() == 0) {
      }
      phase = 2;
      while (phase != 3) std::this_thread::yield();
      EXPECT(samples_in_a_loop() == 0);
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

// The process runs the command on itself.
pid_t attach_to_self(const char* prefix) {
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  const std::string pid = std::to_string(getpid());
  const pid_t tool = fork();
  if (tool != 0) return tool;
  unsetenv("LD_PRELOAD");
  execl(TOOL, TOOL, "profile", "--pid", pid.c_str(), "--interval=64K", "-o", prefix, nullptr);
  _exit(1);
}

void end_command(pid_t tool) {
  int status = -1;
  EXPECT(kill(tool, SIGTERM) == 0 && waitpid(tool, &status, 0) == tool && status == 0);
}

void be_profiled_twice() {
  for (int round = 0; round < 2; ++round) {
    const pid_t tool = attach_to_self("p");
    while (samples_in_a_loop() == 0) {
    }
    leak_while_watched();
    end_command(tool);
    while (samples_in_a_loop() != 0) {
    }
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

// A command that has joined catches SIGTERM, and after that has renewed the lease.
void work_until_attached(pid_t tool) {
  const std::string folder = "/proc/" + std::to_string(tool);
  while (!read_file(folder + "/syscall").starts_with(std::to_string(SYS_rt_sigtimedwait) + ' ')) {
    samples_in_a_loop();
  }
  samples_in_a_loop();
}

void be_profiled_by_two(size_t first_to_end) {
  std::array<pid_t, 2> tools{attach_to_self("0")};
  while (samples_in_a_loop() == 0) {
  }
  leak_while_watched();
  work_until_attached(tools[1] = attach_to_self("1"));
  end_command(tools[first_to_end]);
  EXPECT(samples_in_a_loop() != 0);
  leak_while_watched();
  end_command(tools[1 - first_to_end]);
}

TEST_CASE("a second command shares the profile, which lasts until both have ended") {
  const size_t first_to_end = GENERATE(0, 1);
  const TemporaryFolder folder;
  const ChildResult result =
      run_fresh(be_profiled_by_two, first_to_end, {.launcher = {"env", "-C", folder.path()}});
  INFO(result);
  CHECK((result.succeeded() && result.err_contains("already being taken")));
  REQUIRE(folder.files().size() == 2);
  for (const size_t tool : {0, 1}) {
    const size_t leaks =
        read_profile(folder.files()[tool].c_str()).front().live_bytes / kAlwaysSampled;
    CHECK(leaks == (tool == first_to_end ? 1 : 2));
  }
}
#endif

}  // namespace
}  // namespace lfalloc::testing
