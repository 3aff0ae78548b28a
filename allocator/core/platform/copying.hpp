// How realloc copies memory that may be mostly untouched.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc {

// Copies without writing to a page that is zero and stays so, as an untouched one may.
// It goes from the end, so `to` may overlap `from` if it is at least a page higher.
inline void copy_changed_pages(std::byte* to, const std::byte* from, size_t bytes) {
  while (bytes != 0) {
    const size_t piece = std::min(bytes, (address_of(to + bytes) - 1) % kLeastPageBytes + 1);
    bytes -= piece;
    const auto is_zero = [=](const std::byte* at) { return is_all(at, at + piece, std::byte{0}); };
    if (!is_zero(from + bytes) || !is_zero(to + bytes))
      __builtin_memcpy(to + bytes, from + bytes, piece);
  }
}

}  // namespace lfalloc
