#include "runner/runner.hpp"

#include <numeric>

#include "runner/statistics.hpp"
#include "support/pattern.hpp"
#include "tool/command/tool.hpp"

using namespace lfalloc::runner;
using namespace lfalloc::testing;

TEST_CASE("a summary has the median, the range and the quartile spread") {
  const Summary summary = summarize({12, 8, 10, 100, 9});
  CHECK(summary.median == 10);
  CHECK(summary.min == 8);
  CHECK(summary.max == 100);
  CHECK(summary.spread == 0.15);
  CHECK(summarize({1, 2, 3, 4}).median == 2.5);
  CHECK(summarize({0}).spread == 0);
  CHECK_THROWS(summarize({}));
}

TEST_CASE("the interval of a ratio is the sign test's") {
  // The rank of the lower bound, from the binomial distribution.
  const std::pair<size_t, double> ranks[] = {{1, 1},  {6, 1},  {8, 1},    {9, 2},
                                             {12, 3}, {20, 6}, {100, 40}, {2000, 956}};
  for (const auto& [rounds, rank] : ranks) {
    std::vector<double> values(rounds);
    std::iota(values.begin(), values.end(), 1);
    const Ratio ratio = *paired_ratio(values, std::vector<double>(rounds, 1));
    CHECK(ratio.low == rank);
    CHECK(ratio.high == static_cast<double>(rounds) + 1 - rank);
  }
}

TEST_CASE("pairing finds a small difference under a large drift, and none in noise") {
  const std::vector<double> baseline{100, 200, 400, 800, 1600, 3200};
  const Ratio steady = *paired_ratio({99, 198, 396, 792, 1584, 3168}, baseline);
  CHECK(steady.median == 0.99);
  CHECK_FALSE(steady.within_noise);
  CHECK(paired_ratio({50, 100, 200, 400, 800, 3300}, baseline)->within_noise);
  CHECK(paired_ratio(baseline, baseline)->within_noise);
  CHECK(paired_ratio({1, 1, 1, 1, 1}, {9, 9, 9, 9, 9})->within_noise);
  CHECK_FALSE(paired_ratio({1}, {0}));
}

TEST_CASE("the peak is the command's own, not the runner's") {
  const std::vector<char> ballast(64 * kMiB, 1);
  CHECK(run_once({.arguments = {kSubject}}).sample.peak_bytes < 8 * kMiB);
  const Sample sample = run_once({.arguments = {kSubject, "20"}}).sample;
  CHECK(sample.peak_bytes > 19 * kMiB);
  CHECK(sample.peak_bytes < 28 * kMiB);
  CHECK(sample.page_faults > 10);
  CHECK(sample.cpu_seconds > 0);
}

TEST_CASE("wall time includes a sleep") {
  CHECK(run_once({.arguments = {"sleep", "0.1"}}).sample.wall_seconds >= 0.1);
}

TEST_CASE("contenders take turns, each with its own environment and output") {
  const TemporaryFolder folder;
  std::vector<Contender> contenders(3, glibc_contender());
  for (size_t i = 0; i < 3; ++i) contenders[i].environment["WHO"] = "abc"[i];
  const auto results =
      run_interleaved({.arguments = {"sh", "-c", "printf $WHO | tee -a $0", folder / "log"},
                       .capture_output = true},
                      contenders, {.rounds = 3, .warmups = 1});
  CHECK(read_file(folder / "log") == "abcabcbcacab");
  REQUIRE(results[1].samples.size() == 3);
  CHECK(results[1].samples[2].output == "b");
}

TEST_CASE("a failure in a late round discards the earlier ones") {
  const TemporaryFolder folder;
  const auto results = run_interleaved(
      {.arguments = {"sh", "-c", "echo >>$0; test $(wc -l <$0) -lt 4", folder / "log"}},
      {glibc_contender()}, {.rounds = 5});
  CHECK(results[0].failure == "exited with status 1");
  CHECK(results[0].samples.empty());
  CHECK(read_file(folder / "log").size() == 4);
}
