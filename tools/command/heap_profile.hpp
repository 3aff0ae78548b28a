// Reads the profiles that the library writes.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "command/memory_map.hpp"

namespace lfalloc::command {

struct HeapProfile {
  // Estimates for the whole process, scaled up from the samples.
  struct Stack {
    double live_bytes;
    double allocated_bytes;
    std::vector<std::uint64_t> return_addresses;  // innermost first
  };

  std::filesystem::path path;
  double interval = 0;
  std::vector<Stack> stacks;
  std::vector<Mapping> code;  // the program first

  [[nodiscard]] double total(double Stack::*figure) const;
};

// Throws std::runtime_error if the file is not a heap profile.
HeapProfile read_heap_profile(const std::filesystem::path& path);

}  // namespace lfalloc::command
