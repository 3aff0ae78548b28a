// Prints Google Benchmark's runs as one Markdown table.
#pragma once

#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "runner/statistics.hpp"

namespace lfalloc::bench {

inline constexpr const char* kTimeCounter = "ns_per_pair";

// A run's name is its row and its label is its column.
class MarkdownTable : public benchmark::BenchmarkReporter {
 public:
  MarkdownTable(std::vector<std::string> rows, std::vector<std::string> columns)
      : rows_(std::move(rows)), columns_(std::move(columns)) {}

  bool ReportContext(const Context& context) override {
    PrintBasicContext(&GetErrorStream(), context);
    return true;
  }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      times_[run.run_name.function_name][run.report_label].push_back(run.counters.at(kTimeCounter));
    }
  }

  void Finalize() override {
    fmt::print(
        "Nanoseconds per push and pop, over all threads: median ± half the interquartile "
        "range.\n\n");
    fmt::print("| Design, by threads |");
    for (const std::string& column : columns_) fmt::print(" {} |", column);
    fmt::print("\n|---|");
    for (size_t i = 0; i < columns_.size(); ++i) fmt::print("--:|");
    for (const std::string& row : rows_) {
      if (!times_.contains(row)) continue;
      fmt::print("\n| {} |", row);
      for (const std::string& column : columns_) fmt::print(" {} |", cell(times_[row][column]));
    }
    fmt::print("\n");
  }

 private:
  static std::string cell(const std::vector<double>& times) {
    if (times.empty()) return "";
    const runner::Summary summary = runner::summarize(times);
    return fmt::format("{:.0f}±{:.0f}%", summary.median, 100 * summary.spread);
  }

  std::vector<std::string> rows_;
  std::vector<std::string> columns_;
  std::map<std::string, std::map<std::string, std::vector<double>>> times_;
};

}  // namespace lfalloc::bench
