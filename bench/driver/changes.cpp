#include "changes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace bench {
namespace {

// A smaller difference, by share or by amount, is seen between two copies of one library.
struct Noise {
  std::string_view suffix;
  double share;
  double amount;
};

constexpr Noise kNoise[] = {{"instructions_m", 0.02, 0},
                            {"instructions", 0.005, 0},
                            {"misses_m", 0.05, 0.1},
                            {"_mib", 0.05, 2},
                            {"faults", 0.05, 300},
                            {"system_calls", 0.25, 50},
                            {"_us", 0.25, 0},
                            {"", 0.02, 0}};

bool is_time(const std::string& figure) {
  return figure.ends_with("_ms") || figure.ends_with("_us") || figure.ends_with("_ns") ||
         figure.starts_with("ns_");
}

// 1 if the subject is worse, -1 if it is better, or 0.
int verdict(const std::string& figure, const std::vector<double>& now,
            const std::vector<double>& before) {
  const Noise noise = *std::ranges::find_if(
      kNoise, [&](const Noise& each) { return figure.ends_with(each.suffix); });
  const double difference = runner::summarize(now).median - runner::summarize(before).median;
  if (std::abs(difference) <= noise.amount) return 0;
  const auto ratio = runner::paired_ratio(now, before);
  if (!ratio) return difference > 0 ? 1 : -1;
  if (is_time(figure) && now.size() < runner::kRoundsForVerdict) return 0;
  return ratio->low > 1 + noise.share ? 1 : ratio->high < 1 / (1 + noise.share) ? -1 : 0;
}

}  // namespace

Changes changes_since(const Results& results, size_t contender) {
  const std::string& title = results.titles[contender];
  Changes changes{{"changes-" + title,
                   "Changes beyond the noise since " + title,
                   {{"", title, results.titles[0], "verdict"}}},
                  false};
  for (const RowResult& row : results.rows) {
    const auto& earlier = row.entries[contender].series;
    for (const auto& [figure, values] : row.entries[0].series) {
      const int sign = earlier.contains(figure) ? verdict(figure, values, earlier.at(figure)) : 0;
      if (sign == 0) continue;
      changes.is_anything_worse |= sign > 0;
      changes.table.lines.push_back(
          {row.name + ", " + figure, format_number(runner::summarize(earlier.at(figure)).median),
           format_number(runner::summarize(values).median), sign > 0 ? "worse !" : "better"});
    }
  }
  if (changes.table.lines.size() == 1) changes.table.lines.push_back({"none", "", "", ""});
  return changes;
}

Table resolution(const Results& results, size_t copy) {
  Table table{"resolution",
              "Differences between two copies of one library",
              {{"", "median program", "worst program", "mean of all"}}};
  const auto percent = [](double share) { return fmt::format("{:.2f}%", share * 100); };
  for (const Measure& measure : kProgramMeasures) {
    const Selection rows = having(results.select("programs"), measure.figure);
    std::vector<double> differences;
    for (const RowResult* row : rows) {
      const auto ratio = multiple({row}, measure.figure, copy);
      if (ratio) differences.push_back(std::abs(*ratio - 1));
    }
    const auto mean = multiple(rows, measure.figure, copy);
    if (differences.empty() || !mean) continue;
    const runner::Summary summary = runner::summarize(differences);
    table.lines.push_back({measure.title, percent(summary.median), percent(summary.max),
                           percent(std::abs(*mean - 1))});
  }
  return table;
}

}  // namespace bench
