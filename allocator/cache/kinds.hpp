// The sizes that a thread caches: the slabs' classes, and after them some lengths of large blocks.
#pragma once

#include "slabs/size_classes.hpp"

namespace lfalloc::cache {

using slabs::SizeClass;
using Kind = std::size_t;

// Requests up to this size find their bin in a table. Their blocks are called tiny.
inline constexpr std::size_t kMostInlineBytes = 1024;

// A large kind is a step of the size series and one unit more, in which its start is staggered.
inline constexpr std::size_t kFirstLargeUnits = pages::units_for(slabs::kMostSlabBytes) + 1;
inline constexpr std::size_t kMostLargeKindUnits = pages::units_for(32 * kMiB) + 1;

// The first kind that has at least so many units, which are within those two.
constexpr Kind large_kind_for(std::size_t units) {
  return slabs::kClassCount + slabs::step_for((units - 1) * pages::kUnitBytes) -
         slabs::step_for(slabs::kMostSlabBytes);
}

inline constexpr Kind kKindCount = large_kind_for(kMostLargeKindUnits) + 1;

constexpr bool is_large(Kind kind) { return kind >= slabs::kClassCount; }

inline constexpr std::array<std::uint32_t, kKindCount> kKindBytes = [] {
  std::array<std::uint32_t, kKindCount> bytes{};
  for (Kind kind = 0; !is_large(kind); ++kind) bytes[kind] = slabs::kShapes[kind].block_bytes;
  for (std::size_t units = kFirstLargeUnits; units <= kMostLargeKindUnits; ++units) {
    bytes[large_kind_for(units)] = static_cast<std::uint32_t>(units * pages::kUnitBytes);
  }
  return bytes;
}();

constexpr bool is_tiny(Kind kind) { return kind != 0 && kKindBytes[kind] <= kMostInlineBytes; }
constexpr std::size_t units_of(Kind kind) { return kKindBytes[kind] / pages::kUnitBytes; }

// Linked blocks of one kind. A list of one has no link, and a longer one ends in null.
struct List {
  void* first = nullptr;
  std::size_t count = 0;
};

}  // namespace lfalloc::cache
