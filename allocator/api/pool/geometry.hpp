// How finely an arena is cut. The heap's 64 KiB units would be larger than many a whole buffer.
#pragma once

#include <algorithm>

#include "core/slabs/supply.hpp"

namespace lfalloc::pool {

using slabs::SizeClass;

struct Geometry {
  static constexpr std::size_t kLeastUnitBytes = 256;
  static constexpr std::size_t kMostUnitBytes = kKiB;
  static constexpr std::size_t kMostPoppedBytes =
      slabs::block_bytes(slabs::class_for(slabs::kLeastGuardableBytes) - 1);
  // Slabs of this length have their heads on different cache lines.
  static constexpr std::size_t kUnsharedSlabUnits = kCacheLine / sizeof(detail::TaggedAtomic);
  static constexpr std::size_t kLongSlabUnits = 16;
  // In a buffer, so many that a current slab for each class leaves most of it free.
  static constexpr std::size_t kSlabsPerShard = 128;

  std::size_t unit_shift;
  // The usual length of a slab.
  std::size_t slab_units;
  // A power of two.
  std::size_t shards;

  // A buffer is all there is, so small ones get short slabs, which all threads share.
  static constexpr Geometry for_buffer(std::size_t bytes) {
    const std::size_t shift =
        highest_bit(std::clamp(bytes / kWordBits, kLeastUnitBytes, kMostUnitBytes));
    const std::size_t share = (bytes >> shift) / kSlabsPerShard;
    const std::size_t shards =
        std::clamp<std::size_t>(std::bit_floor(share / kUnsharedSlabUnits), 1, kShards);
    return {shift, std::clamp<std::size_t>(share / shards, 1, kLongSlabUnits), shards};
  }

  // All arenas of a growing pool have the same unit, and so the same classes. More can be had, so
  // slabs soon get long: threads meet in the bitmap each time one is opened or released.
  static constexpr Geometry for_growth(std::size_t bytes) {
    constexpr std::size_t kFewestSlabs = 8;
    const std::size_t share = bytes / kMostUnitBytes / kFewestSlabs;
    return {highest_bit(kMostUnitBytes), std::clamp(share, kUnsharedSlabUnits, kLongSlabUnits),
            kShards};
  }

  [[nodiscard]] constexpr std::size_t unit_bytes() const { return std::size_t{1} << unit_shift; }
  [[nodiscard]] std::size_t units_for(std::size_t bytes) const {
    return (bytes + unit_bytes() - 1) >> unit_shift;
  }
  // From here on, rounding to whole units wastes less than a quarter, or blocks cannot be popped.
  [[nodiscard]] constexpr std::size_t most_slab_bytes() const {
    return std::min(4 * unit_bytes(), kMostPoppedBytes);
  }
  [[nodiscard]] constexpr std::size_t class_count() const {
    return slabs::class_for(most_slab_bytes()) + 1;
  }

  // The shortest slab of at least the usual length that wastes no more than an eighth.
  [[nodiscard]] std::size_t slab_units_for(std::size_t block_bytes) const {
    std::size_t bytes = slab_units << unit_shift;
    while (bytes % block_bytes > bytes / 8) bytes += unit_bytes();
    return bytes >> unit_shift;
  }
};

}  // namespace lfalloc::pool
