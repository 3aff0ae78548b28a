// Runs of set bits in a 64-bit word.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc {

using Bits = std::uint64_t;
inline constexpr size_t kWordBits = 64;

constexpr Bits bit(size_t index) { return Bits{1} << index; }
constexpr size_t lowest_bit(Bits bits) { return static_cast<size_t>(std::countr_zero(bits)); }
constexpr size_t highest_bit(Bits bits) {
  return kWordBits - 1 - static_cast<size_t>(std::countl_zero(bits));
}

// Written out because baseline x86-64 has no instruction for it, and GCC would call libgcc.
constexpr size_t count_bits(Bits bits) {
  bits -= (bits >> 1) & 0x5555'5555'5555'5555;
  bits = (bits & 0x3333'3333'3333'3333) + ((bits >> 2) & 0x3333'3333'3333'3333);
  return (((bits + (bits >> 4)) & 0x0f0f'0f0f'0f0f'0f0f) * 0x0101'0101'0101'0101) >> 56;
}

// `length` is at least 1.
constexpr Bits bit_run(size_t first, size_t length) {
  // NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): see above.
  return ~Bits{0} >> (kWordBits - length) << first;
}

constexpr size_t run_length_at(Bits bits, size_t first) {
  return static_cast<size_t>(std::countr_one(bits >> first));
}

// Calls `visit(first, length)` for each run, from the lowest.
template <class Visit>
constexpr void for_each_run(Bits bits, Visit visit) {
  while (bits != 0) {
    const size_t first = lowest_bit(bits);
    const size_t length = run_length_at(bits, first);
    bits &= ~bit_run(first, length);
    visit(first, length);
  }
}

// The bits at which a run of at least `length` set bits starts.
constexpr Bits run_starts(Bits bits, size_t length) {
  for (size_t covered = 1; covered < length;) {
    const size_t shift = covered < length - covered ? covered : length - covered;
    bits &= bits >> shift;
    covered += shift;
  }
  return bits;
}

// The length of the longest run, or `most` if that is less.
constexpr size_t longest_run(Bits bits, size_t most) {
  if (run_starts(bits, most) != 0) return most;
  size_t length = 0;
  for (; bits != 0; ++length) bits &= bits >> 1;
  return length;
}

}  // namespace lfalloc
