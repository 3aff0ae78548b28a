// Turns a profile's return addresses into names.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "command/heap_profile.hpp"

namespace lfalloc::command {

struct Frame {
  std::string function;  // "object+0x1234" if no symbol covers the address
  std::string source;    // "file:line", if there is debug information
  std::string object;    // the file name of the program or library
};

// An address stands for several frames, innermost first, where calls were inlined.
using Symbols = std::map<std::uint64_t, std::vector<Frame>>;

// Has an entry for every address in the profile. Names come from symbol tables; source lines and
// inlined calls come from addr2line, if that is installed.
Symbols symbolize(const HeapProfile& profile);

}  // namespace lfalloc::command
