#include "core/platform/bits.hpp"

#include <random>

#include "support/catch.hpp"

namespace lfalloc {
namespace {

std::size_t counted_run(Bits bits, std::size_t first) {
  std::size_t length = 0;
  while (first + length < kWordBits && (bits >> (first + length) & 1) != 0) ++length;
  return length;
}

bool agrees_with_counting(Bits bits, std::size_t length) {
  Bits starts = 0;
  std::size_t longest = 0;
  for (std::size_t first = 0; first < kWordBits; ++first) {
    const std::size_t run = counted_run(bits, first);
    if (run_length_at(bits, first) != run) return false;
    if (run >= length) starts |= bit(first);
    longest = std::max(longest, run);
  }
  return run_starts(bits, length) == starts &&
         longest_run(bits, length) == std::min(longest, length) &&
         count_bits(bits) == static_cast<std::size_t>(std::popcount(bits));
}

TEST_CASE("every single run is built and found") {
  for (std::size_t first = 0; first < kWordBits; ++first) {
    for (std::size_t length = 1; first + length <= kWordBits; ++length) {
      const Bits run = bit_run(first, length);
      CAPTURE(first, length);
      REQUIRE((lowest_bit(run) == first && highest_bit(run) == first + length - 1 &&
               count_bits(run) == length && agrees_with_counting(run, length)));
    }
  }
}

TEST_CASE("the searches for runs agree with counting bit by bit") {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 5000; ++trial) {
    Bits bits = 0;
    for (int layer = 0; layer < trial % 8; ++layer) bits |= random();
    const std::size_t length = 1 + random() % kWordBits;
    CAPTURE(bits, length);
    REQUIRE(agrees_with_counting(bits, length));
  }
}

}  // namespace
}  // namespace lfalloc
