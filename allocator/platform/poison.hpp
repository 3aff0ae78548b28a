// The pattern with which the checked build fills freed memory.
#pragma once

#include <algorithm>
#include <cstring>

#include "platform/bits.hpp"
#include "platform/message.hpp"
#include "platform/options.hpp"

namespace lfalloc::poison {

// Eight of these make an address that faults.
inline constexpr std::byte kPattern{0xDF};
// Longer stretches are handled in aligned pieces, at most 64 of them.
inline constexpr std::size_t kPieceBytes = 4 * kKiB;

// It never goes from false to true, so whatever is checked has been filled.
inline bool enabled() { return g_options.poison.load(kRelaxed); }

inline void fill(std::byte* start, std::byte* end) {
  std::memset(start, static_cast<int>(kPattern), static_cast<std::size_t>(end - start));
}

inline bool is_all(const std::byte* start, const std::byte* end, std::byte value) {
  return start == end ||
         (*start == value &&
          std::memcmp(start, start + 1, static_cast<std::size_t>(end - start - 1)) == 0);
}

inline void expect(const std::byte* start, const std::byte* end, std::byte value = kPattern) {
  if (is_all(start, end, value)) return;
  report_write_after_free(
      std::find_if(start, end, [value](std::byte found) { return found != value; }));
}

// Fills the pieces that are not all zero and says which, so an untouched page stays unresident.
inline Bits fill_used_pieces(std::byte* start, std::byte* end) {
  Bits filled = 0;
  for (std::size_t piece = 0; start != end; ++piece) {
    std::byte* next = std::min(align_up(start + 1, kPieceBytes), end);
    if (!is_all(start, next, std::byte{0})) {
      fill(start, next);
      filled |= bit(piece);
    }
    start = next;
  }
  return filled;
}

inline void expect_pieces(std::byte* start, std::byte* end, Bits filled) {
  for (; start != end; filled >>= 1) {
    std::byte* next = std::min(align_up(start + 1, kPieceBytes), end);
    expect(start, next, (filled & 1) != 0 ? kPattern : std::byte{0});
    start = next;
  }
}

}  // namespace lfalloc::poison
