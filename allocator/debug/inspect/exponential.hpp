#pragma once

#include "core/platform/bits.hpp"

namespace lfalloc::inspect {

// -mean * ln(uniform / 2^64), rounded down: exponentially distributed if `uniform` is random.
// In fixed point, because there is no libm here and malloc must leave the floating-point flags
// alone.
constexpr std::size_t exponential(std::uint64_t uniform, std::size_t mean) {
  constexpr unsigned kPoint = 24;
  constexpr std::uint64_t kLogOfTwo = 11'629'080;
  uniform |= 1;
  // Squaring a number in [1, 2) shifts the next bit of its binary logarithm out at the top.
  std::uint64_t logarithm = highest_bit(uniform);
  std::uint64_t mantissa = uniform << (63 - logarithm) >> 32;
  for (unsigned place = 0; place < kPoint; ++place) {
    mantissa = mantissa * mantissa >> 31;
    const std::uint64_t carry = mantissa >> 32;
    mantissa >>= carry;
    logarithm = 2 * logarithm + carry;
  }
  const std::uint64_t factor = ((std::uint64_t{64} << kPoint) - logarithm) * kLogOfTwo >> kPoint;
  return (mean >> kPoint) * factor + (mean % bit(kPoint) * factor >> kPoint);
}

}  // namespace lfalloc::inspect
