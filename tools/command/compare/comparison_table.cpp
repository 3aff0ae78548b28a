#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <sstream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "command/compare/comparison.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

using runner::Result;

std::string shown_name(const Result& result) { return for_terminal(result.contender.name); }

// The name, then a value, a spread and a ratio for each figure.
Words table_row(const Result& result, const Result& baseline) {
  Words cells{shown_name(result)};
  for (const Figure& figure : kFigures) {
    const runner::Summary summary = runner::summarize(result.series(figure.member));
    const auto ratio = figure.ratio(result, baseline);
    const bool marked = ratio && ratio->within_noise && &result != &baseline;
    cells.push_back(figure.show(summary.median));
    cells.push_back(result.samples.size() > 1 ? fmt::format("±{:.0f}%", summary.spread * 100) : "");
    cells.push_back(ratio ? fmt::format("{}{:.2f}x", marked ? "~" : "", ratio->median) : "-");
  }
  return cells;
}

std::string lay_out(const std::vector<Words>& rows) {
  const auto shown_width = [](const std::string& cell) {
    return cell.size() - (cell.starts_with("±") ? 1 : 0);
  };
  std::vector<size_t> widths(rows.front().size());
  widths[0] = std::string_view("allocator").size();
  for (const Words& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], shown_width(row[i]));
  }
  std::string text = fmt::format("{:{}}", "allocator", widths[0]);
  size_t column = 1;
  for (const Figure& figure : kFigures) {
    const size_t rest = widths[column + 1] + widths[column + 2] + 2;
    const size_t width = std::max(widths[column] + rest, std::string_view(figure.heading).size());
    widths[column] = width - rest;
    text += fmt::format("   {:>{}}", figure.heading, width);
    column += 3;
  }
  text += '\n';
  for (const Words& row : rows) {
    text += fmt::format("{:{}}", row[0], widths[0]);
    for (size_t i = 1; i < row.size(); ++i) {
      text += fmt::format("{}{:>{}}", i % 3 == 1 ? "   " : " ", row[i], widths[i]);
    }
    text += '\n';
  }
  return text;
}

std::string difference(const Figure& figure, const Result& ours, const Result& other) {
  const auto ratio = figure.ratio(ours, other);
  if (!ratio || ratio->within_noise) return fmt::format("{} within the noise", figure.heading);
  return fmt::format("{:.1f}% {} {}", std::abs(ratio->median - 1) * 100,
                     ratio->median < 1 ? "less" : "more", figure.heading);
}

std::string verdicts(const Comparison& comparison) {
  if (comparison.rounds < runner::kRoundsForVerdict) {
    return fmt::format("It takes {} rounds to tell any difference from the noise.\n",
                       runner::kRoundsForVerdict);
  }
  const Result& ours = *comparison.timed("lfalloc");
  std::string text;
  for (const Result& other : comparison.results) {
    if (&other == &ours || !other.failure.empty()) continue;
    text += fmt::format("{} against {}: {}, {}.\n", shown_name(ours), shown_name(other),
                        difference(kFigures[0], ours, other), difference(kFigures[2], ours, other));
  }
  return text;
}

// Each distinct remark once, after the names of the allocators that it is about.
std::string remarks(const Comparison& comparison) {
  std::vector<std::pair<std::string, Words>> found;
  for (const Result& result : comparison.results) {
    Words own = result.notes;
    if (!result.failure.empty()) own.push_back("not timed: " + result.failure);
    for (const std::string& remark : own) {
      auto entry = std::find_if(found.begin(), found.end(),
                                [&](const auto& known) { return known.first == remark; });
      if (entry == found.end()) entry = found.insert(entry, {remark, {}});
      entry->second.push_back(shown_name(result));
    }
  }
  std::string text;
  for (const auto& [remark, names] : found) {
    text += fmt::format("{}: ", fmt::join(names, ", "));
    std::istringstream lines(remark);
    const char* indent = "";
    for (std::string line; std::getline(lines, line); indent = "    ") {
      text += indent + for_terminal(line) + '\n';
    }
  }
  return text;
}

}  // namespace

std::string as_table(const Comparison& comparison) {
  const Result* baseline = comparison.baseline();
  if (baseline == nullptr) return remarks(comparison);
  std::vector<Words> rows;
  for (const Result& result : comparison.results) {
    if (result.failure.empty()) rows.push_back(table_row(result, *baseline));
  }
  return fmt::format(
      "{}\nMedians of {} round{}, ± spread, and ratios to {}; ~ is within the noise.\n{}{}",
      lay_out(rows), comparison.rounds, comparison.rounds == 1 ? "" : "s", shown_name(*baseline),
      verdicts(comparison), remarks(comparison));
}

}  // namespace lfalloc::command
