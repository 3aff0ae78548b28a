// How realloc copies memory that may be mostly untouched.
#pragma once

#include "platform/base.hpp"

namespace lfalloc {

// Copies without writing to a page that has the right contents already, as an untouched one may.
// It goes from the end, so `to` may overlap `from` if it is at least a page higher.
inline void copy_changed_pages(std::byte* to, const std::byte* from, std::size_t bytes) {
  constexpr std::size_t kPieceBytes = 4 * kKiB;
  while (bytes != 0) {
    const std::size_t piece = std::min(bytes, (address_of(to + bytes) - 1) % kPieceBytes + 1);
    bytes -= piece;
    if (__builtin_memcmp(to + bytes, from + bytes, piece) != 0) {
      __builtin_memcpy(to + bytes, from + bytes, piece);
    }
  }
}

}  // namespace lfalloc
