// Gaps: the pages of a slab that lie wholly in free blocks, and so can go back to the kernel.
#pragma once

#include "slabs/slab.hpp"

namespace lfalloc::slabs {

// A free block that overlaps a purged page is dormant: it has no link, and the slab's head leaves
// it out of the capacity. The descriptors say which pages those are. Only the slab's tender reads
// or changes that, and whoever finds a slab being tended passes it by.
inline constexpr std::size_t kGapBytes = 4 * kKiB;
inline constexpr std::size_t kUnitPages = pages::kUnitBytes / kGapBytes;

inline std::size_t count_dormant(SlabState state) {
  return excess(kShapes[state.size_class].capacity, state.capacity);
}

// Whether the slab has blocks of this class to give, at once or after waking them.
inline bool has_spare_blocks(SlabState state, SizeClass wanted) {
  return state.size_class == wanted && state.available() + count_dormant(state) != 0;
}

// Purges all the slab's gaps, and returns the bytes of those that are new.
std::size_t purge_gaps(Slab slab);

// Puts a few dormant blocks on the stack. False if there are none, or the slab is being tended.
bool wake_blocks(Slab slab, SizeClass size_class);

// For statistics and the verifier. `unit` is any unit of a slab.
inline std::size_t purged_bytes_in(const pages::Descriptor& unit) {
  return count_bits(unit.purged_pages.load(kRelaxed)) * kGapBytes;
}
bool is_dormant(Slab slab, SizeClass size_class, const void* block);

}  // namespace lfalloc::slabs
