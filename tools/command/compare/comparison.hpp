// The outcome of `lfalloc compare`, and its two renderings.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "command/commands.hpp"
#include "command/support/units.hpp"
#include "runner/runner.hpp"
#include "runner/statistics.hpp"

namespace lfalloc::command {

struct Figure {
  const char* heading;
  const char* key;
  double runner::Sample::*member;
  std::string (*show)(double);

  [[nodiscard]] std::optional<runner::Ratio> ratio(const runner::Result& result,
                                                   const runner::Result& baseline) const {
    return runner::paired_ratio(result.series(member), baseline.series(member));
  }
};

inline constexpr std::array<Figure, 4> kFigures{{
    {"time", "wall_seconds", &runner::Sample::wall_seconds, show_seconds},
    {"CPU", "cpu_seconds", &runner::Sample::cpu_seconds, show_seconds},
    {"peak memory", "peak_bytes", &runner::Sample::peak_bytes, show_bytes},
    {"page faults", "page_faults", &runner::Sample::page_faults, show_count},
}};

struct Comparison {
  Words command;
  unsigned rounds;
  std::vector<runner::Result> results;

  // The allocator of that name if it was timed, else the first that was, else null.
  [[nodiscard]] const runner::Result* timed(const std::string& preferred) const {
    const runner::Result* first = nullptr;
    for (const runner::Result& result : results) {
      if (!result.failure.empty()) continue;
      if (result.contender.name == preferred) return &result;
      if (first == nullptr) first = &result;
    }
    return first;
  }
  [[nodiscard]] const runner::Result* baseline() const { return timed("glibc"); }
};

std::string as_table(const Comparison& comparison);
std::string as_json(const Comparison& comparison);

}  // namespace lfalloc::command
