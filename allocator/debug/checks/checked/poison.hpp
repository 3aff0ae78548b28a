// The pattern with which the checked library fills freed memory.
#pragma once

#include <algorithm>
#include <cstring>

#include "core/platform/bits.hpp"
#include "options/message.hpp"
#include "options/options.hpp"

namespace lfalloc::poison {

// Eight of these make an address that faults.
inline constexpr std::byte kPattern{0xDF};
// Longer stretches are handled in aligned pieces, of which the first 64 are watched.
inline constexpr std::size_t kPieceBytes = 4 * kKiB;

// It never goes from false to true, so whatever is checked has been filled.
inline bool enabled() { return g_options.poison.load(kRelaxed); }

inline void fill(std::byte* start, std::byte* end) {
  std::memset(start, static_cast<int>(kPattern), static_cast<std::size_t>(end - start));
}

inline void expect(const std::byte* start, const std::byte* end, std::byte value = kPattern) {
  if (is_all(start, end, value)) return;
  report_write_after_free(
      std::find_if(start, end, [value](std::byte found) { return found != value; }));
}

// Reading a page that was never touched costs a fault, and some programs free gigabytes of them. So
// zero pieces are watched on credit: 64 MiB at first, and then a quarter of what is filled.
inline constexpr std::int64_t kZeroPieceCost = 4;
inline constexpr std::int64_t kMostCredit = kZeroPieceCost * (64 * kMiB / kPieceBytes);
// A lost update only changes how much is watched.
inline constinit Atomic<std::int64_t> g_credit{kMostCredit};

inline bool pay_for_zero_pieces(std::int64_t pieces) {
  const std::int64_t left = g_credit.load(kRelaxed) - pieces * kZeroPieceCost;
  if (left >= 0) g_credit.store(left, kRelaxed);
  return left >= 0;
}

// What a stretch of freed memory should hold.
struct Pieces {
  Bits filled = 0;
  // How many are watched, from the front. Those that are not filled are zero.
  std::size_t watched = 0;
};

// A piece that is all zero is left so, and an untouched page therefore stays unresident. The
// first piece, where most stray writes land, is always watched.
inline Pieces fill_used_pieces(std::byte* start, std::byte* end) {
  Pieces pieces;
  for (; start != end && pieces.watched < kWordBits; ++pieces.watched) {
    std::byte* next = std::min(align_up(start + 1, kPieceBytes), end);
    if (!is_all(start, next, std::byte{0})) {
      fill(start, next);
      pieces.filled |= bit(pieces.watched);
      const std::int64_t credit = g_credit.load(kRelaxed);
      if (credit < kMostCredit) g_credit.store(credit + 1, kRelaxed);
    } else if (pieces.watched != 0 && !pay_for_zero_pieces(1)) {
      break;
    }
    start = next;
  }
  return pieces;
}

inline void expect_pieces(std::byte* start, std::byte* end, Pieces pieces) {
  for (std::size_t piece = 0; piece < pieces.watched; ++piece) {
    std::byte* next = std::min(align_up(start + 1, kPieceBytes), end);
    expect(start, next, (pieces.filled & bit(piece)) != 0 ? kPattern : std::byte{0});
    start = next;
  }
}

}  // namespace lfalloc::poison
