// How calloc clears memory that has been used before.
#pragma once

#include <algorithm>

#include "core/platform/bits.hpp"

namespace lfalloc {

// Zeroes the bytes without writing to a page that reads as zero, which may never have been touched.
inline void clear_used_pages(std::byte* start, size_t bytes) {
  std::byte* end = start + bytes;
  std::byte* used = start;
  for (std::byte* piece = start; piece != end;) {
    std::byte* next = std::min(align_up(piece + 1, kLeastPageBytes), end);
    if (is_all(piece, next, std::byte{0})) {
      if (used != piece) __builtin_memset(used, 0, static_cast<size_t>(piece - used));
      used = next;
    }
    piece = next;
  }
  __builtin_memset(used, 0, static_cast<size_t>(end - used));
}

}  // namespace lfalloc
