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

inline const std::vector<std::string> kSections{"synthetic", "grid",   "cliffs",      "programs",
                                                "latency",   "memory", "instructions"};

inline constexpr const char* kPairTime = "pair_ns";
inline constexpr const char* kProcessorTime = "cpu_ms";
inline constexpr const char* kTime = "time_ms";
inline constexpr const char* kPeak = "peak_mib";
inline constexpr unsigned kTimeoutSeconds = 120;

struct Row {
  std::string section;
  std::string name;
  // A short run of the row's program, to find out whose malloc it uses. Empty if `run` checks.
  std::vector<std::string> probe;
  // Throws std::runtime_error if the run fails.
  std::function<Figures(const runner::Contender&)> run;
};

// The rows that are cases of the workloads program.
std::vector<Row> workload_rows();
std::vector<Row> program_rows();
Row redis_row();
Row instruction_row();

// Runs the command with the time-out and its output captured. Throws std::runtime_error on failure.
runner::Sample run_or_throw(runner::Command command);

inline double peak_mib(const runner::Sample& sample) { return sample.peak_bytes / (1024 * 1024); }

}  // namespace bench
