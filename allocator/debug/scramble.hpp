// A hash of one word.
#pragma once

#include <cstdint>

namespace lfalloc {

// The finaliser of SplitMix64: every bit of the input changes about half of the output's.
constexpr std::uint64_t scramble(std::uint64_t value) {
  value = (value ^ (value >> 30)) * 0xbf58'476d'1ce4'e5b9;
  value = (value ^ (value >> 27)) * 0x94d0'49bb'1331'11eb;
  return value ^ (value >> 31);
}

}  // namespace lfalloc
