// The nominal size of a request: what jemalloc's nallocx says, and its mallocx gives exactly.
//
// Programs use that many bytes of a block from plain malloc too. What malloc gives changes as
// classes are learned, so the nominal size is the least that any block for the request can have.
#pragma once

#include "core/heap/heap.hpp"
#include "core/platform/os.hpp"
#include "core/slabs/learned_classes.hpp"
#include "options/options.hpp"

namespace lfalloc::slabs {

// The shortest class for a request that fits a slab, learned or not. `size` is not 0.
inline SizeClass tightest_class(std::size_t size, std::size_t alignment) {
  static constexpr auto kFirstCandidates = [] {
    std::array<std::uint8_t, kMostSmallBytes / kAlignment> places{};
    std::uint8_t place = 0;
    for (std::size_t step = 0; step < places.size(); ++step) {
      while (block_bytes(kClassesBySize[place]) <= step * kAlignment) ++place;
      places[step] = place;
    }
    return places;
  }();
  size = round_up(size, alignment);
  const auto* candidate = size <= kMostSmallBytes
                              ? &kClassesBySize[kFirstCandidates[(size - 1) / kAlignment]]
                              : std::ranges::lower_bound(kClassesBySize, size, {}, block_bytes);
  return first_aligned_class(candidate, alignment);
}

}  // namespace lfalloc::slabs

namespace lfalloc::debug {

// Set as the library for jemalloc's calls is loaded. Guarded blocks then get the nominal size, and
// calloc clears all that is usable.
inline constinit Atomic<bool> g_keeps_nominal_sizes{false};

// While bugs are being hunted, a block ends where the request does.
inline bool guards_every_block() { return options().guard.load(kRelaxed) == Guarding::kAll; }

// `size` is from 1 to PTRDIFF_MAX, and `alignment` a power of two.
inline std::size_t nominal_size(std::size_t size, std::size_t alignment) {
  if (guards_every_block()) [[unlikely]] {
    return alignment >= os::page_size() ? round_up(size, os::page_size()) : size;
  }
  if (heap::is_for_slab(size, alignment))
    return slabs::block_bytes(slabs::tightest_class(size, alignment));
  // A large block starts on any cache line of its first page, and ends with a unit.
  return round_up(size, std::clamp(alignment, kCacheLine, pages::kUnitBytes));
}

}  // namespace lfalloc::debug
