// What jeprof, pprof and the lfalloc command make of a program with known leaks.
#include <cmath>

#include "support/files.hpp"
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

constexpr double kIntervalMiB = 1.0 / 32;

// The first number on the first line that names `function`; 0 if there is no such line.
double mebibytes_of(const std::string& report, const std::string& function) {
  const size_t at = report.find(' ' + function);
  return at == std::string::npos ? 0 : std::strtod(&report[report.rfind('\n', at) + 1], nullptr);
}

// The number of samples is Poisson. Six standard deviations fail about once in 10^8 runs.
void check_estimate(const std::string& report, const std::string& function, double truth) {
  INFO(function << '\n' << report);
  CHECK(std::abs(mebibytes_of(report, function) - truth) < 6 * std::sqrt(truth * kIntervalMiB));
}

void check_leaks(const std::string& report) {
  check_estimate(report, "leak_nine", 90);
  check_estimate(report, "leak_one", 10);
  check_estimate(report, "leak_mixed", 64);
  check_estimate(report, "leak_early", 8);
}

TEST_CASE("jeprof and pprof report two functions that leak 9:1 as such") {
  const TemporaryFolder folder;
  REQUIRE(run_program({LEAKY}, {"LFALLOC_PROFILE=" + folder.path(), "LFALLOC_PROFILE_INTERVAL=32K"})
              .exit_code == 3);
  REQUIRE(folder.files().size() == 1);
  const auto report = [&](const char* reader, const char* option) {
    return run_program({reader, "--text", option, LEAKY, folder.files()[0]}, {"LD_PRELOAD"}).out;
  };
  const std::string live = report("jeprof", "--inuse_space");
  check_leaks(live);
  CHECK(mebibytes_of(live, "leak_nothing") == 0);
  CHECK(contains(live, " main"));
  CHECK_FALSE(contains(live, "lfalloc::"));
  check_estimate(report("jeprof", "--alloc_space"), "leak_nothing", 200);
  check_leaks(report("google-pprof", "--inuse_space"));
}

#ifdef TOOL
TEST_CASE("lfalloc profile ends with the top sites") {
  const TemporaryFolder folder;
  const auto profile = [&](const char* top) {
    return run_program(
        {TOOL, "profile", "-o", folder / "p", "--interval=32K", "--top", top, "--", LEAKY},
        {"LD_PRELOAD"});
  };
  const ChildResult result = profile("10");
  INFO(result);
  CHECK((result.exit_code == 3 && result.out.empty()));
  const size_t split = result.err.find("Allocated in all");
  REQUIRE(split != std::string::npos);
  const size_t start = result.err.find("Still live");
  const std::string live = result.err.substr(start, split - start);
  check_leaks(live);
  CHECK(live.find("leak_nine  leaky.cpp:") < live.find("leak_one"));
  CHECK(contains(live, "100% from main  leaky.cpp:"));
  CHECK_FALSE(contains(live, "leak_nothing"));
  check_estimate(result.err.substr(split), "leak_nothing", 200);
  // The site is the program's function, not the std::vector code inlined into it.
  CHECK(mebibytes_of(live, "leak_vector") == 4);

  // The first run's file is still there, and is not shown again.
  const std::string second = profile("1").err;
  CHECK(second.find("Still live") == second.rfind("Still live"));
  CHECK((contains(second, "leak_nine") && !contains(second, "leak_one")));
}

TEST_CASE("lfalloc profile says when there is no profile") {
  const TemporaryFolder folder;
  const ChildResult result =
      run_program({TOOL, "profile", "-o", folder.path(), "--interval=1T", "sh", "-c", "kill $$"},
                  {"LD_PRELOAD"});
  CHECK((result.signal == SIGTERM && result.err_contains("no profile was written")));
}
#endif

}  // namespace
}  // namespace lfalloc::testing
