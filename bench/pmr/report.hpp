// Collects the rounds, and prints the times and the targets as Markdown.
#pragma once

#include <fmt/format.h>

#include "cases.hpp"
#include "runner/statistics.hpp"

namespace lfalloc::bench {

inline constexpr const char* kElementTime = "ns_per_element";

inline std::string case_name(std::size_t workload, int threads, std::size_t resource) {
  return fmt::format("{}/{}/{}", kWorkloads[workload].name, threads, kResources[resource].name);
}

class Report : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& context) override {
    if (times_.empty()) PrintBasicContext(&GetErrorStream(), context);
    return true;
  }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      times_[run.run_name.function_name].push_back(run.counters.at(kElementTime));
    }
  }

  void print() const {
    print_times();
    print_targets();
  }

 private:
  // All are for the list, the first workload.
  struct Target {
    ResourceIndex ours;
    ResourceIndex rival;
    int threads;
    double speed_up;
  };
  static constexpr std::array<Target, 6> kTargets = {{{kHeap, kSynchronized, 1, 2},
                                                      {kHeap, kSynchronized, 2, 2},
                                                      {kHeap, kPrivate, 1, 2},
                                                      {kHeap, kJemalloc, 1, 2},
                                                      {kPool, kSynchronized, 1, 1.5},
                                                      {kPool, kSynchronized, 2, 3}}};

  void print_times() const {
    fmt::print("Median nanoseconds to add and destroy an element, over all threads.\n\n");
    fmt::print("| Container | Threads |");
    for (const Resource& resource : kResources) fmt::print(" {} |", resource.name);
    fmt::print("\n|---|--:|");
    for (std::size_t i = 0; i < kResources.size(); ++i) fmt::print("--:|");
    for (std::size_t workload = 0; workload < kWorkloads.size(); ++workload) {
      for (const int threads : kThreadCounts) {
        fmt::print("\n| {} | {} |", kWorkloads[workload].name, threads);
        for (std::size_t resource = 0; resource < kResources.size(); ++resource) {
          const auto& times = times_.at(case_name(workload, threads, resource));
          fmt::print(" {:.1f} |", runner::summarize(times).median);
        }
      }
    }
  }

  void print_targets() const {
    fmt::print(
        "\n\nHow many times as fast on the list: the median of the rounds' ratios, and its 95% "
        "interval.\n\n| Resource | Against | Threads | Target | Measured | Met |\n"
        "|---|---|--:|--:|--:|---|\n");
    for (const Target& target : kTargets) {
      const runner::Ratio ratio =
          runner::paired_ratio(times_.at(case_name(0, target.threads, target.rival)),
                               times_.at(case_name(0, target.threads, target.ours)))
              .value();
      fmt::print("| {} | {} | {} | at least {:.1f} | {:.2f} ({:.2f} to {:.2f}) | {} |\n",
                 kResources[target.ours].name, kResources[target.rival].name, target.threads,
                 target.speed_up, ratio.median, ratio.low, ratio.high,
                 ratio.median >= target.speed_up ? "yes" : "no");
    }
  }

  std::map<std::string, std::vector<double>> times_;
};

}  // namespace lfalloc::bench
