// Reads the profiles that the library writes.
#pragma once

#include <cstdint>
#include <filesystem>
#include <istream>
#include <map>
#include <string>
#include <vector>

#include "command/memory_map.hpp"

namespace lfalloc::command {

// The text is as the file has it: pass it through for_terminal to print it.
struct HeapProfile {
  // Estimates for the whole process, scaled up from the samples.
  struct Stack {
    double live_bytes = 0;
    double allocated_bytes = 0;
    double peak_bytes = 0;                        // held when the process held most
    std::vector<std::uint64_t> return_addresses;  // innermost first
  };

  std::filesystem::path path;
  double interval = 0;
  bool has_peak = false;
  std::uint64_t process = 0;  // 0 if the file does not say
  std::vector<std::string> notes;
  std::vector<Stack> stacks;                    // no two with the same addresses
  std::vector<Mapping> code;                    // the program first
  std::map<std::string, std::uint64_t> inodes;  // of the files in `code`

  [[nodiscard]] double total(double Stack::*figure) const;
};

// Both throw std::runtime_error if the text is foreign, truncated, damaged or absurdly large. The
// message names the file, and is safe to print.
HeapProfile parse_heap_profile(std::istream& text, const std::filesystem::path& name);
// The path must be of a regular file or a pipe.
HeapProfile read_heap_profile(const std::filesystem::path& path);

}  // namespace lfalloc::command
