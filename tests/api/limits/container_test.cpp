// In a container with a memory limit. Its cgroup is a folder of plain files, which is mounted in a
// namespace of the test's own.
#include <fstream>

#include "api/limits/published_filter.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

bool can_fake_container() {
  const bool can =
      run_program({"unshare", "-Urm", "mount", "-t", "tmpfs", "none", "/sys/fs/cgroup"})
          .succeeded();
  if (!can) WARN("no user namespaces");
  return can;
}

// The options are for the body alone.
ChildResult run_in_container(void (*body)(), const std::string& options,
                             const std::string& limit = "419430400") {
  const TemporaryFolder folder;
  std::filesystem::create_directories(folder / "pod/app");
  std::ofstream(folder / "self") << "0::/pod/app\n";
  std::ofstream(folder / "pod/memory.max") << limit << '\n';
  std::ofstream(folder / "pod/memory.current") << "1000\n";
  std::ofstream(folder / "pod/app/memory.max") << "max\n";
  const std::string script =
      R"(mount --bind "$0" /sys/fs/cgroup; mount --bind "$0/self" /proc/$$/cgroup; )" + options +
      R"( exec "$@")";
  return run_fresh(body, {.launcher = {"unshare", "-Urm", "sh", "-ec", script, folder.path()}});
}

TEST_CASE("the limit and the ceiling take a percentage of the container's memory") {
  if (!can_fake_container()) return;
  const auto body = [] {
    for (int round = 0; round < 3; ++round) burst(90 * kMiB, 16 * kKiB);
    EXPECT_AT_MOST(resident_bytes(), 24 * kMiB);
    Chain chain;
    EXPECT(chain.add(90 * kMiB) && !chain.add(12 * kMiB));
  };
  check_quiet_success(run_in_container(body, "LFALLOC_LIMIT=25% LFALLOC_CEILING=5%"));
}

TEST_CASE("a malformed limit gets one warning, and the machine's memory applies") {
  if (!can_fake_container()) return;
  const ChildResult result = run_in_container([] { burst(200 * kMiB, kMiB); },
                                              "LFALLOC_LIMIT=50% LFALLOC_CEILING=5%", "lots");
  INFO(result);
  CHECK((result.succeeded() && result.err_lines() == 1));
  CHECK(result.err_contains("/sys/fs/cgroup/pod/memory.max is malformed"));
}

// It would otherwise keep it all for ever.
void expect_all_returned_after(const char* file, const char* text) {
  burst(100 * kMiB, 16 * kKiB);
  usleep(600'000);
  EXPECT_AT_MOST(100 * kMiB, resident_bytes());
  std::ofstream(file) << text;
  // If it never happens, the child's time-out fails the test.
  while (resident_bytes() > 4 * kMiB) usleep(50'000);
}

TEST_CASE("the purger returns everything near the container's limit, or under pressure") {
  if (!can_fake_container()) return;
  check_quiet_success(run_in_container(
      [] { expect_all_returned_after("/sys/fs/cgroup/pod/memory.current", "400000000\n"); },
      "LFALLOC_RETAIN=all LFALLOC_BACKGROUND_PURGE=cgroup"));
  check_quiet_success(run_in_container(
      [] {
        expect_all_returned_after("/sys/fs/cgroup/pod/app/memory.pressure",
                                  "some avg10=7.00 total=1\n");
      },
      "LFALLOC_RETAIN=all LFALLOC_BACKGROUND_PURGE=on LFALLOC_LIMIT=90%"));
}

TEST_CASE("a purger that watches the container makes only the calls listed for that") {
  if (!can_fake_container()) return;
  const auto body = [] {
    usleep(600'000);
    PublishedFilter({"Huge pages", "`LFALLOC_BACKGROUND_PURGE`", "It watches the cgroup"})
        .load(true);
    burst(8 * kMiB, 100);
    usleep(600'000);
  };
  check_quiet_success(run_in_container(body, "LFALLOC_BACKGROUND_PURGE=cgroup"));
}

}  // namespace
}  // namespace lfalloc::testing
