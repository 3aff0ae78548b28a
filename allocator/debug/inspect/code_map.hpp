// Keeps the map in a samples file up to date, since a dead process's own map is gone.
#pragma once

#include <span>
#include <string_view>

#include "debug/inspect/profile_layout.hpp"

namespace lfalloc::inspect {

// The ranges of code whose lines are in the file. Racers may each add a line. All zero is empty.
class CodeMap {
 public:
  // Reads the process's map if the stack has a frame in a library that is not in the file yet.
  void cover(std::span<const std::uintptr_t> stack, SamplesHeader& header);
  void add_builds(std::span<const Build> builds, SamplesHeader& header);

 private:
  struct Range {
    Atomic<std::uintptr_t> start;
    Atomic<std::uintptr_t> end;
  };

  [[nodiscard]] bool has(std::uintptr_t address) const;
  void add_line(std::string_view line, SamplesHeader& header);

  Atomic<std::size_t> count_;
  std::array<Range, 2048> ranges_;
  std::array<Atomic<bool>, kMostBuilds> has_build_;
};

}  // namespace lfalloc::inspect
