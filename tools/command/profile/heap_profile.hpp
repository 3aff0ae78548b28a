// Reads the profiles that the library writes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <istream>
#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "command/symbols/memory_map.hpp"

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

  // Of a program or library that some stack has a frame in.
  struct Build {
    std::uint64_t start = 0;
    std::uint64_t end = 0;
    std::uint64_t bias = 0;  // how far it lay from its addresses as linked
    std::string id;          // the bytes of its build ID, if it has one

    bool operator==(const Build&) const = default;
  };

  // Blocks of like size from one stack, whose live bytes rose steadily.
  struct Growth {
    size_t stack = 0;
    double bytes_an_hour = 0;
    double block_bytes = 0;
    std::vector<double> history;  // of its live bytes, at even steps
  };

  std::filesystem::path path;
  double interval = 0;
  bool has_peak = false;
  std::uint64_t process = 0;  // 0 if the file does not say
  std::vector<std::string> notes;
  std::vector<Stack> stacks;                    // no two with the same addresses
  std::vector<Mapping> code;                    // the program first
  std::map<std::string, std::uint64_t> inodes;  // of the files in `code`
  // Profiles from an older lfalloc have none.
  std::vector<Build> builds;
  // By return address: what its frames were called when the profile was taken, in JSON.
  std::unordered_map<std::uint64_t, std::string> saved_names;
  // 0 unless `lfalloc leaks` wrote it.
  double watched_seconds = 0;
  std::vector<double> heap_history;
  std::vector<Growth> growth;

  [[nodiscard]] double total(double Stack::*figure) const;
};

// Names beyond this are left out of a profile, and passed over in one.
inline constexpr size_t kMostSavedNameBytes = size_t{32} << 20;
inline constexpr size_t kLongestProfileLine = size_t{32} << 10;

// Both throw std::runtime_error if the text is foreign, truncated, damaged or absurdly large. The
// message names the file, and is safe to print.
HeapProfile parse_heap_profile(std::istream& text, const std::filesystem::path& name);
// The path must be of a regular file or a pipe.
HeapProfile read_heap_profile(const std::filesystem::path& path);

}  // namespace lfalloc::command
