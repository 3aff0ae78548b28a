// The block sizes, and the shape of each one's slabs.
#pragma once

#include <array>

#include "pages/geometry.hpp"
#include "pages/ledger.hpp"

namespace lfalloc::slabs {

// 0 is no class.
using SizeClass = std::size_t;

inline constexpr std::size_t kAlignment = 16;
// Classes are 16 bytes apart up to here, and then there are four to each doubling.
inline constexpr std::size_t kLinearBytes = 128;
inline constexpr std::size_t kStepsShift = 2;
// A small class's slab is one unit, so a block's address names its slab.
inline constexpr std::size_t kMostSmallBytes = 8 * kKiB;
// From here on, rounding to whole units wastes less than a quarter.
inline constexpr std::size_t kMostSlabBytes = 256 * kKiB;

constexpr SizeClass class_for(std::size_t size) {
  if (size <= kLinearBytes) return size == 0 ? 1 : (size + kAlignment - 1) / kAlignment;
  const std::size_t shift = highest_bit(size - 1) - kStepsShift;
  const std::size_t doublings = shift + kStepsShift - highest_bit(kLinearBytes);
  return kLinearBytes / kAlignment + ((doublings - 1) << kStepsShift) + ((size - 1) >> shift) + 1;
}

// The size that the classes would give, continued to any size.
constexpr std::size_t rounded_size(std::size_t size) {
  if (size <= kLinearBytes) return class_for(size) * kAlignment;
  return round_up(size, std::size_t{1} << (highest_bit(size - 1) - kStepsShift));
}

inline constexpr SizeClass kLastSmallClass = class_for(kMostSmallBytes);
inline constexpr SizeClass kClassCount = class_for(kMostSlabBytes) + 1;

constexpr bool is_small(SizeClass size_class) { return size_class <= kLastSmallClass; }

struct Shape {
  std::uint32_t block_bytes;
  std::uint16_t capacity;
  std::uint16_t units;
};

// What the checked build keeps at a slab's end: a bit for each block, if the ledger has no room.
constexpr std::size_t tail_bytes(std::size_t block_bytes) {
  if (block_bytes * pages::ChunkLedger::kMostBlocks >= pages::kUnitBytes) return 0;
  return kChecked ? pages::kUnitBytes / kAlignment / 8 : 0;
}

// For a medium class: the shortest slab that wastes at most 1/32 and holds a few blocks.
constexpr Shape shape_for(std::size_t block_bytes) {
  constexpr std::size_t kWantedBlocks = 4;
  constexpr std::size_t kEnoughBytes = 256 * kKiB;
  std::size_t units = 1;
  while (block_bytes > kMostSmallBytes) {
    const std::size_t bytes = units * pages::kUnitBytes;
    const bool enough = bytes / block_bytes >= kWantedBlocks || bytes >= kEnoughBytes;
    if (enough && bytes % block_bytes <= bytes / 32) break;
    ++units;
  }
  return {static_cast<std::uint32_t>(block_bytes),
          static_cast<std::uint16_t>((units * pages::kUnitBytes - tail_bytes(block_bytes)) /
                                     block_bytes),
          static_cast<std::uint16_t>(units)};
}

inline constexpr std::array<Shape, kClassCount> kShapes = [] {
  std::array<Shape, kClassCount> shapes{};
  for (std::size_t size = kAlignment; size <= kMostSlabBytes; size = rounded_size(size + 1)) {
    shapes[class_for(size)] = shape_for(size);
  }
  return shapes;
}();

constexpr std::size_t block_bytes(SizeClass size_class) { return kShapes[size_class].block_bytes; }

constexpr bool classes_are_sound() {
  for (SizeClass size_class = 1; size_class < kClassCount; ++size_class) {
    const std::size_t most = block_bytes(size_class);
    const std::size_t least = block_bytes(size_class - 1) + 1;
    if (class_for(least) != size_class || class_for(most) != size_class) return false;
    if (most % kAlignment != 0 || (least > 64 && (most - least) * 4 > least)) return false;
    if (kShapes[size_class].units > pages::kMostSlabUnits) return false;
  }
  return true;
}
static_assert(classes_are_sound());

}  // namespace lfalloc::slabs
