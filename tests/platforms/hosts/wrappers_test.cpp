// Preloads that wrap libc's functions are never called, and libraries that patch them always are.
#include <dlfcn.h>

#include <thread>

#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

std::vector<std::string> in_both_orders(const std::string& one, const std::string& other) {
  return {"LD_PRELOAD=" + one + ":" + other, "LD_PRELOAD=" + other + ":" + one};
}

void work_without_wrapper() {
  const auto* calls = static_cast<const volatile int*>(dlsym(RTLD_DEFAULT, "wrapped_calls"));
  use_every_path();
  std::thread(use_every_path).join();
  EXPECT(calls != nullptr && *calls == 0);
  timespec now{};
  EXPECT(clock_gettime(CLOCK_MONOTONIC, &now) == 0 && *calls == 1);
}

TEST_CASE("no wrapper is called, from the first call on and in any library or mode") {
  const TemporaryFolder folder;
  const std::vector<std::vector<std::string>> settings = {
      {preloaded_library(), "LFALLOC_LIMIT"},
      {HARDENED, "LFALLOC_RESERVE=8M"},
      {preloaded_library(), "LFALLOC_PROFILE=" + folder.path()},
      {CHECKED, "LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=1000"}};
  for (std::vector<std::string> environment : settings) {
    for (const std::string& order : in_both_orders(environment[0], WRAPPER)) {
      environment[0] = order;
      CAPTURE(environment);
      check_quiet_success(run_fresh(work_without_wrapper, {.environment = environment}));
      check_quiet_success(run_fresh(work_without_wrapper,
                                    {.environment = environment, .before_constructors = true}));
    }
  }
}

// These launchers put their own library in LD_PRELOAD beside what is there.
TEST_CASE("programs run under faketime and torsocks") {
  const auto launcher = GENERATE(std::vector<std::string>{"faketime", "2001-02-03 04:05:06"},
                                 std::vector<std::string>{"faketime", "-m", "-f", "+2y x100"},
                                 std::vector<std::string>{"torsocks"});
  CAPTURE(launcher);
  check_quiet_success(run_fresh(use_every_path, {.launcher = launcher}));
  std::vector<std::string> command = launcher;
  command.insert(command.end(), {"sh", "-c", "ls / >/dev/null && date +%Y"});
  const ChildResult result = run_program(command);
  check_quiet_success(result);
  CHECK((result.out == "2001\n") == (launcher.size() == 2));
}

TEST_CASE("programs run under uid_wrapper, in either order") {
  for (const std::string& order : in_both_orders(preloaded_library(), UID_WRAPPER)) {
    const ChildResult result =
        run_program({"id", "-u"}, {order, "UID_WRAPPER=1", "UID_WRAPPER_ROOT=1"});
    check_quiet_success(result);
    CHECK(result.out == "0\n");
  }
}

TEST_CASE("UCX hears of every page that leaves") {
  check_quiet_success(run_program({UCX_LISTENER}));
  check_quiet_success(run_program({UCX_LISTENER}, {"LD_PRELOAD=" HARDENED}));
}

}  // namespace
}  // namespace lfalloc::testing
