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

// The place of a size in that series, continued to any size.
constexpr std::size_t step_for(std::size_t size) {
  if (size <= kLinearBytes) return size == 0 ? 1 : (size + kAlignment - 1) / kAlignment;
  const std::size_t shift = highest_bit(size - 1) - kStepsShift;
  const std::size_t doublings = shift + kStepsShift - highest_bit(kLinearBytes);
  return kLinearBytes / kAlignment + ((doublings - 1) << kStepsShift) + ((size - 1) >> shift) + 1;
}

constexpr std::size_t rounded_size(std::size_t size) {
  if (size <= kLinearBytes) return step_for(size) * kAlignment;
  return round_up(size, std::size_t{1} << (highest_bit(size - 1) - kStepsShift));
}

// A small class is a step. Buffers at a round distance from each other compete for the same sets of
// the processor's caches, so each later step has two classes: the round size, for requests that
// need its alignment, and a slightly longer staggered one for all others.
inline constexpr SizeClass kLastSmallClass = step_for(kMostSmallBytes);

constexpr SizeClass round_class_for(std::size_t size) {
  const std::size_t step = step_for(size);
  return step <= kLastSmallClass ? step : 2 * step - kLastSmallClass;
}

inline constexpr SizeClass kClassCount = round_class_for(kMostSlabBytes) + 2;

constexpr bool is_small(SizeClass size_class) { return size_class <= kLastSmallClass; }
constexpr bool is_staggered(SizeClass size_class) {
  return !is_small(size_class) && (size_class - kLastSmallClass) % 2 != 0;
}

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

// A staggered slab's first block starts up to this far in, depending on the slab's address.
inline constexpr std::size_t kSlabStaggerBytes = 2 * kKiB;

// The shortest slab that divides into blocks at most 1/12 longer than `round_bytes`. A block is an
// odd number of cache lines, and at most `most_bytes`.
constexpr Shape staggered_shape_for(std::size_t round_bytes, std::size_t most_bytes) {
  for (std::size_t units = 1;; ++units) {
    const std::size_t room = units * pages::kUnitBytes - kSlabStaggerBytes;
    const std::size_t capacity = room / (round_bytes + kCacheLine);
    if (capacity == 0 || room / capacity > round_bytes + round_bytes / 12) continue;
    const std::size_t lines = (std::min(room / capacity, most_bytes) / kCacheLine - 1) | 1;
    return {static_cast<std::uint32_t>(lines * kCacheLine), static_cast<std::uint16_t>(capacity),
            static_cast<std::uint16_t>(units)};
  }
}

inline constexpr std::array<Shape, kClassCount> kShapes = [] {
  std::array<Shape, kClassCount> shapes{};
  std::size_t previous = kMostSmallBytes;
  for (std::size_t size = kAlignment; size <= kMostSlabBytes; size = rounded_size(size + 1)) {
    shapes[round_class_for(size)] = shape_for(size);
    if (size < kMostSmallBytes) continue;
    Shape& staggered = shapes[round_class_for(size) + 1];
    staggered = staggered_shape_for(size, previous + previous / 4);
    previous = staggered.block_bytes;
  }
  return shapes;
}();

constexpr std::size_t block_bytes(SizeClass size_class) { return kShapes[size_class].block_bytes; }

// For a request that needs no more alignment than a cache line's, if it is above the small sizes.
constexpr SizeClass class_for(std::size_t size) {
  const SizeClass round = round_class_for(size);
  if (size <= kMostSmallBytes) return round;
  return size <= block_bytes(round - 1) ? round - 1 : round + 1;
}

// The same without a branch that depends on the size, for one of at most kMostSlabBytes. From 256
// bytes on, every class ends on a cache line.
inline SizeClass look_up_class(std::size_t size) {
  constexpr std::size_t kFineBytes = 256;
  static constexpr auto kClasses = [] {
    std::array<std::uint8_t, kMostSlabBytes / kCacheLine> classes{};
    for (std::size_t line = 0; line < classes.size(); ++line) {
      classes[line] = static_cast<std::uint8_t>(class_for((line + 1) * kCacheLine));
    }
    return classes;
  }();
  return size <= kFineBytes ? class_for(size) : kClasses[(size - 1) / kCacheLine];
}

// The longest request that goes to an earlier class of the same kind.
inline constexpr std::array<std::uint32_t, kClassCount> kTooShort = [] {
  std::array<std::uint32_t, kClassCount> sizes{};
  for (SizeClass size_class = 1; size_class < kClassCount; ++size_class) {
    sizes[size_class] =
        kShapes[size_class - (size_class > kLastSmallClass + 1 ? 2 : 1)].block_bytes;
  }
  return sizes;
}();

// A multiple of the cache line below `span`, which differs between neighbouring units.
inline std::size_t stagger_at(const void* unit, std::size_t span) {
  const std::uint64_t mixed = (address_of(unit) >> pages::kUnitShift) * kGoldenRatio;
  return (mixed >> 32) * span >> 32 & ~(kCacheLine - 1);
}

inline std::byte* first_block(std::byte* slab, SizeClass size_class) {
  return slab + (is_staggered(size_class) ? stagger_at(slab, kSlabStaggerBytes) : 0);
}

constexpr bool classes_are_sound() {
  for (SizeClass size_class = 1; size_class < kClassCount; ++size_class) {
    const std::size_t most = block_bytes(size_class);
    const std::size_t least = kTooShort[size_class] + 1;
    const auto chosen = is_staggered(size_class) ? class_for : round_class_for;
    if (chosen(least) != size_class || chosen(std::min(most, kMostSlabBytes)) != size_class ||
        most <= block_bytes(size_class - 1)) {
      return false;
    }
    if (most % kAlignment != 0 || (least > 64 && (most - least) * 4 > least)) return false;
    if (kShapes[size_class].units > pages::kMostSlabUnits) return false;
  }
  return true;
}
static_assert(classes_are_sound());

}  // namespace lfalloc::slabs
