// How the address space is cut up. Each piece is aligned to its size.
#pragma once

#include "core/platform/bits.hpp"

namespace lfalloc::pages {

// A unit is what this layer hands out. It is a multiple of every supported page size.
inline constexpr size_t kUnitShift = 16;
inline constexpr size_t kUnitBytes = size_t{1} << kUnitShift;
// A chunk is the units of one bitmap word.
inline constexpr size_t kChunkUnits = kWordBits;
inline constexpr size_t kChunkBytes = kChunkUnits * kUnitBytes;
// A zone is the chunks whose bookkeeping is mapped together.
inline constexpr size_t kZoneChunks = kWordBits;
inline constexpr size_t kZoneBytes = kZoneChunks * kChunkBytes;
// Zones are hashed by address into groups.
inline constexpr size_t kZoneGroups = kWordBits;

// A claim of up to this many units lies within one chunk.
inline constexpr size_t kShortRunUnits = 16;

// Sets of chunks: one for each short run length and for some long ones, dirty and free, and some
// for the slab layer.
inline constexpr size_t kLongRunLengths = 11;
inline constexpr size_t kRunSets = 2 * (kShortRunUnits + kLongRunLengths);
inline constexpr size_t kSlabSets = 360;
inline constexpr size_t kChunkSets = kRunSets + kSlabSets;

constexpr size_t units_for(size_t bytes) { return (bytes + kUnitBytes - 1) / kUnitBytes; }

// The size of a huge page where the base page is 4 KiB. Elsewhere it divides one.
inline constexpr size_t kHugePageBytes = 2 * kMiB;
inline constexpr size_t kHugePageUnits = units_for(kHugePageBytes);

inline size_t unit_in_chunk(const void* address) {
  return address_of(address) / kUnitBytes % kChunkUnits;
}

// Consecutive units.
struct Run {
  std::byte* start = nullptr;
  size_t units = 0;

  [[nodiscard]] size_t bytes() const { return units * kUnitBytes; }
  [[nodiscard]] std::byte* end() const { return start + bytes(); }
  [[nodiscard]] size_t units_in_first_chunk() const {
    return std::min(units, kChunkUnits - unit_in_chunk(start));
  }
  [[nodiscard]] Run first(size_t count) const { return {start, count}; }
  [[nodiscard]] Run after(size_t count) const {
    return {start + count * kUnitBytes, units - count};
  }
};

}  // namespace lfalloc::pages
