#include "command/symbols/memory_map.hpp"

#include <cinttypes>
#include <cstdio>
#include <optional>
#include <string>

namespace lfalloc::command {

std::optional<Mapping> parse_code_mapping(const std::string& line) {
  Mapping mapping{};
  int end = 0;
  std::sscanf(line.c_str(), "%" SCNx64 "-%" SCNx64 " %*c%*cx%*c %" SCNx64 " %*s %*s %n",
              &mapping.start, &mapping.end, &mapping.offset, &end);
  if (end == 0) return std::nullopt;
  mapping.file = line.c_str() + end;
  if (!mapping.file.starts_with('/')) return std::nullopt;
  return mapping;
}

}  // namespace lfalloc::command
