// The block sizes, and the shape of each one's slabs.
#pragma once

#include "core/pages/geometry.hpp"
#include "core/slabs/shapes.hpp"

namespace lfalloc::slabs {

// The classes are numbered in this order, after 0, which is none:
//
//   small, coarse    a step of the size series each
//   small, fine      about 5% apart, and used only where learned_classes.hpp finds that it pays
//   medium, coarse   two for each step: the round size, for requests that need its alignment, and a
//                    slightly longer staggered one for all others
//   medium, fine     staggered
using SizeClass = size_t;

inline constexpr SizeClass kLastSmallStep = step_for(kMostSmallBytes);
inline constexpr SizeClass kLastSmallClass = kLastSmallStep + count_fine_shapes(Layout::kSmall);

constexpr SizeClass round_class_for(size_t size) {
  const size_t step = step_for(size);
  return step <= kLastSmallStep ? step : kLastSmallClass + 2 * (step - kLastSmallStep);
}

inline constexpr SizeClass kLastCoarseClass = round_class_for(kMostSlabBytes) + 1;
inline constexpr SizeClass kClassCount =
    kLastCoarseClass + 1 + count_fine_shapes(Layout::kStaggered);

constexpr bool is_small(SizeClass size_class) { return size_class <= kLastSmallClass; }
constexpr bool is_fine(SizeClass size_class) {
  return size_class > (is_small(size_class) ? kLastSmallStep : kLastCoarseClass);
}

inline constexpr std::array<Shape, kClassCount> kShapes = [] {
  std::array<Shape, kClassCount> shapes{};
  for (size_t size = kAlignment; size <= kMostSlabBytes; size = rounded_size(size + 1))
    shapes[round_class_for(size)] = round_shape_for(size);
  SizeClass staggered = kLastSmallClass + 1;
  for (const Shape shape : kStaggeredShapes) {
    shapes[staggered] = shape;
    staggered += 2;
  }
  SizeClass small = kLastSmallStep;
  SizeClass medium = kLastCoarseClass;
  for_each_fine_shape(
      [&](Shape shape) { shapes[shape.layout == Layout::kSmall ? ++small : ++medium] = shape; });
  return shapes;
}();

constexpr size_t block_bytes(SizeClass size_class) { return kShapes[size_class].block_bytes; }

// The coarse class for a request that needs no more alignment than a cache line's, if it is above
// the small sizes.
constexpr SizeClass class_for(size_t size) {
  const SizeClass round = round_class_for(size);
  if (size <= kMostSmallBytes) return round;
  return size <= block_bytes(round - 1) ? round - 1 : round + 1;
}

// The same without a branch that depends on the size, for one of at most kMostSlabBytes. From 256
// bytes on, every coarse class ends on a cache line.
inline SizeClass look_up_class(size_t size) {
  constexpr size_t kShortBytes = 256;
  static constexpr auto kClasses = [] {
    std::array<std::uint8_t, kMostSlabBytes / kCacheLine> classes{};
    for (size_t line = 0; line < classes.size(); ++line)
      classes[line] = static_cast<std::uint8_t>(class_for((line + 1) * kCacheLine));
    return classes;
  }();
  return size <= kShortBytes ? class_for(size) : kClasses[(size - 1) / kCacheLine];
}

// The longest request that is too short for a class: an earlier coarse one serves it better.
inline constexpr std::array<std::uint32_t, kClassCount> kTooShort = [] {
  std::array<std::uint32_t, kClassCount> sizes{};
  for (size_t size = kAlignment; size < kMostSlabBytes; size = rounded_size(size + 1))
    sizes[round_class_for(size + 1)] = static_cast<std::uint32_t>(size);
  std::uint32_t previous = kMostSmallBytes;
  for (const Shape shape : kStaggeredShapes) {
    sizes[class_for(previous + 1)] = previous;
    previous = shape.block_bytes;
  }
  for (SizeClass size_class = 1; size_class < kClassCount; ++size_class) {
    const size_t bytes = block_bytes(size_class);
    if (is_fine(size_class)) sizes[size_class] = sizes[class_for(bytes - bytes / kFineSpacing)];
  }
  return sizes;
}();

inline constexpr std::array<std::uint8_t, kClassCount - 1> kClassesBySize = [] {
  std::array<std::uint8_t, kClassCount - 1> classes{};
  for (size_t index = 0; index < classes.size(); ++index)
    classes[index] = static_cast<std::uint8_t>(index + 1);
  std::ranges::sort(classes, {}, block_bytes);
  return classes;
}();

inline std::byte* first_block(std::byte* slab, SizeClass size_class) {
  const bool staggered = kShapes[size_class].layout == Layout::kStaggered;
  return slab + (staggered ? stagger_at(slab, kSlabStaggerBytes) : 0);
}

}  // namespace lfalloc::slabs
