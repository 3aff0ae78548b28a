// Where a process has the code of its files.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace lfalloc::command {

struct Mapping {
  std::uint64_t start;
  std::uint64_t end;
  std::uint64_t offset;  // of `start` in the file
  std::string file;
};

// Reads one line of /proc/PID/maps. Nothing, unless it is an executable mapping of a file.
std::optional<Mapping> parse_code_mapping(const std::string& line);

}  // namespace lfalloc::command
