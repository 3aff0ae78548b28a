// The series of block sizes, and how a slab is cut into blocks of each. All at compile time.
#pragma once

#include "core/pages/geometry.hpp"
#include "debug/checks/hooks.hpp"

namespace lfalloc::slabs {

inline constexpr size_t kAlignment = 16;
// Steps are 16 bytes apart up to here, and then there are four to each doubling.
inline constexpr size_t kLinearBytes = 128;
inline constexpr size_t kStepsShift = 2;
inline constexpr size_t kMostSmallBytes = 8 * kKiB;
// From here on, rounding to whole units wastes less than a quarter.
inline constexpr size_t kMostSlabBytes = 256 * kKiB;

// The place of a size in that series, continued to any size.
constexpr size_t step_for(size_t size) {
  if (size <= kLinearBytes) return size == 0 ? 1 : (size + kAlignment - 1) / kAlignment;
  const size_t shift = highest_bit(size - 1) - kStepsShift;
  const size_t doublings = shift + kStepsShift - highest_bit(kLinearBytes);
  return kLinearBytes / kAlignment + ((doublings - 1) << kStepsShift) + ((size - 1) >> shift) + 1;
}

constexpr size_t rounded_size(size_t size) {
  if (size <= kLinearBytes) return step_for(size) * kAlignment;
  return round_up(size, size_t{1} << (highest_bit(size - 1) - kStepsShift));
}

enum class Layout : std::uint8_t {
  kSmall,  // One unit, so a block's address names its slab.
  kRound,
  // Buffers at a round distance from each other compete for the same sets of the processor's
  // caches. So the first block starts some cache lines in, depending on the slab's address.
  kStaggered,
};

inline constexpr size_t kSlabStaggerBytes = 2 * kKiB;

// A multiple of the cache line below `span`, which differs between neighbouring units.
inline size_t stagger_at(const void* unit, size_t span) {
  const std::uint64_t mixed = (address_of(unit) >> pages::kUnitShift) * kGoldenRatio;
  return (mixed >> 32) * span >> 32 & ~(kCacheLine - 1);
}

struct Shape {
  std::uint32_t block_bytes;
  std::uint16_t capacity;
  std::uint8_t units;
  Layout layout;

  static constexpr Shape of(size_t block_bytes, size_t capacity, size_t units, Layout layout) {
    return {static_cast<std::uint32_t>(block_bytes), static_cast<std::uint16_t>(capacity),
            static_cast<std::uint8_t>(units), layout};
  }
  // A block's share of the slab.
  [[nodiscard]] constexpr size_t footprint() const { return units * pages::kUnitBytes / capacity; }
};

// For a medium size: the shortest slab that wastes at most 1/32 and holds a few blocks.
constexpr Shape round_shape_for(size_t block_bytes) {
  constexpr size_t kWantedBlocks = 4;
  constexpr size_t kEnoughBytes = 256 * kKiB;
  size_t units = 1;
  while (block_bytes > kMostSmallBytes) {
    const size_t bytes = units * pages::kUnitBytes;
    const bool enough = bytes / block_bytes >= kWantedBlocks || bytes >= kEnoughBytes;
    if (enough && bytes % block_bytes <= bytes / 32) break;
    ++units;
  }
  return Shape::of(block_bytes,
                   (units * pages::kUnitBytes - checks::slab_tail_bytes(block_bytes)) / block_bytes,
                   units, block_bytes <= kMostSmallBytes ? Layout::kSmall : Layout::kRound);
}

constexpr size_t odd_lines_within(size_t bytes) {
  return ((bytes / kCacheLine - 1) | 1) * kCacheLine;
}

// The shortest slab that divides into blocks at most 1/12 longer than `round_bytes`. A block is an
// odd number of cache lines, and at most `most_bytes`.
constexpr Shape staggered_shape_for(size_t round_bytes, size_t most_bytes) {
  for (size_t units = 1;; ++units) {
    const size_t room = units * pages::kUnitBytes - kSlabStaggerBytes;
    const size_t capacity = room / (round_bytes + kCacheLine);
    if (capacity == 0 || room / capacity > round_bytes + round_bytes / 12) continue;
    return Shape::of(odd_lines_within(std::min(room / capacity, most_bytes)), capacity, units,
                     Layout::kStaggered);
  }
}

// One for each step from kMostSmallBytes to kMostSlabBytes.
inline constexpr auto kStaggeredShapes = [] {
  std::array<Shape, step_for(kMostSlabBytes) - step_for(kMostSmallBytes) + 1> shapes{};
  size_t size = kMostSmallBytes;
  size_t previous = size;
  for (Shape& shape : shapes) {
    shape = staggered_shape_for(size, previous + previous / 4);
    previous = shape.block_bytes;
    size = rounded_size(size + 1);
  }
  return shapes;
}();

constexpr Shape coarse_shape_for(size_t size) {
  if (size <= kMostSmallBytes) return round_shape_for(rounded_size(size));
  return *std::ranges::lower_bound(kStaggeredShapes, size, {}, &Shape::block_bytes);
}

// Fine sizes are at most this fraction apart. Above the last, what rounding adds is mostly whole
// pages, which nobody touches.
inline constexpr size_t kFineSpacing = 18;
inline constexpr size_t kMostFineBytes = 57 * kKiB;

// The longest block of at most `most` bytes that divides a small slab.
constexpr Shape fine_small_shape(size_t most) {
  const size_t least_capacity = pages::kUnitBytes / (most + kAlignment) + 1;
  const size_t bytes = pages::kUnitBytes / least_capacity / kAlignment * kAlignment;
  return Shape::of(bytes, pages::kUnitBytes / bytes, 1, Layout::kSmall);
}

// The shortest slab that wastes little on blocks that are longer than `least` and at most `most`.
constexpr Shape fine_medium_shape(size_t least, size_t most) {
  for (size_t units = 1;; ++units) {
    const size_t room = units * pages::kUnitBytes - kSlabStaggerBytes;
    const size_t capacity = room / (most + kCacheLine) + 1;
    const size_t bytes = odd_lines_within(room / capacity);
    const Shape shape = Shape::of(bytes, capacity, units, Layout::kStaggered);
    if (bytes > least && shape.footprint() <= bytes + bytes / 48 &&
        bytes != coarse_shape_for(bytes).block_bytes)
      return shape;
  }
}

// By rising size, filling the gaps between the coarse shapes.
template <class Visit>
constexpr void for_each_fine_shape(Visit visit) {
  // From here on, one block more or less in a small slab is too long a step.
  constexpr size_t kMostFineSmallBytes = pages::kUnitBytes / 15;
  for (size_t covered = kLinearBytes; covered < kMostFineBytes;) {
    const size_t gap = covered / kFineSpacing + kAlignment / 2;
    Shape shape = coarse_shape_for(covered + 1);
    if (shape.footprint() > covered + gap + covered / 100) {
      if (covered > kMostFineSmallBytes) {
        shape = fine_medium_shape(covered + gap / 2, covered + gap);
      } else {
        size_t most = (covered + gap) / kAlignment * kAlignment;
        while ((shape = fine_small_shape(most)).block_bytes <= covered) most += kAlignment;
      }
      if (shape.block_bytes != rounded_size(shape.block_bytes)) visit(shape);
    }
    covered = shape.block_bytes;
  }
}

constexpr size_t count_fine_shapes(Layout layout) {
  size_t count = 0;
  for_each_fine_shape([&](Shape shape) { count += shape.layout == layout; });
  return count;
}

}  // namespace lfalloc::slabs
