// The rows of the suite: what can be run under a contender, and the figures that come of it.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "runner/contender.hpp"
#include "runner/process.hpp"

namespace bench {

namespace runner = lfalloc::runner;

// By name, which ends in the unit. Less is always better.
using Figures = std::map<std::string, double>;

inline const std::vector<std::string> kSections{"programs", "synthetic", "grid",        "cliffs",
                                                "latency",  "memory",    "instructions"};

inline constexpr const char* kPairTime = "pair_ns";
inline constexpr const char* kProcessorTime = "cpu_ms";
inline constexpr const char* kTime = "time_ms";
inline constexpr const char* kPeak = "peak_mib";
inline constexpr unsigned kTimeoutSeconds = 120;

struct Measure {
  const char* figure;
  const char* title;
};

inline constexpr Measure kProgramMeasures[] = {{kProcessorTime, "CPU time"},
                                               {"instructions_m", "instructions"},
                                               {"l1_misses_m", "first-level cache misses"},
                                               {"ll_misses_m", "last-level cache misses"},
                                               {"faults", "page faults"},
                                               {"system_calls", "system calls"},
                                               {kPeak, "peak memory"},
                                               {"mean_mib", "mean memory"},
                                               {"idle_mib", "idle memory"},
                                               {"p99.9_us", "99.9th percentile"}};

// Seconds from the start, and MiB.
using Timeline = std::vector<std::pair<double, double>>;

struct Measurement {
  Figures figures{};
  Timeline timeline{};
  std::string output{};
};

// Throws std::runtime_error if the run fails.
using Run = std::function<Measurement(const runner::Contender&)>;

struct Row {
  std::string section{};
  std::string name{};
  // A short run of the row's program, to find out whose malloc it uses. Empty if `run` checks.
  std::vector<std::string> probe{};
  Run run{};
  // These time nothing, so each is run once, and for several contenders at a time.
  std::map<std::string, Run> counts{};
  // What would have to be installed first.
  std::vector<std::string> missing{};
  // If set, it fills in the fields after the name. That is slow, and done only for chosen rows.
  std::function<void(Row&)> complete{};
};

// The rows that are cases of the workloads program.
std::vector<Row> workload_rows();
std::vector<Row> program_rows(const std::filesystem::path& conda);
Row instruction_row();

// Runs the command with a time-out and its output captured. Throws std::runtime_error on failure.
runner::Sample run_or_throw(runner::Command command);

inline double peak_mib(const runner::Sample& sample) { return sample.peak_bytes / (1024 * 1024); }

}  // namespace bench
