// Gaps: the pages of a slab that lie wholly in free blocks, and so can go back to the kernel.
#pragma once

#include "core/slabs/slab.hpp"

namespace lfalloc::slabs {

// To find them, a slab's free blocks are made dormant: they leave the stack and the capacity, and
// are noted in a bitmap outside the slab. That writes to no block, so the pages that stay are still
// shared with a forked process. Only the slab's tender changes the bitmap, and whoever finds a slab
// being tended passes it by.
inline constexpr size_t kUnitPages = pages::kUnitBytes / kLeastPageBytes;

inline size_t count_dormant(SlabState state) {
  return excess(kShapes[state.size_class].capacity, state.capacity);
}

// The blocks that it has to give, at once or after waking them.
inline size_t count_spare(SlabState state) { return state.available() + count_dormant(state); }

inline bool has_spare_blocks(SlabState state, SizeClass wanted) {
  return state.size_class == wanted && count_spare(state) != 0;
}

// Purges all the slab's gaps, and returns the bytes of those that are new.
size_t purge_gaps(Slab slab, Slice& slice);

// Puts a few dormant blocks on the stack. False if there are none, or the slab is being tended.
bool wake_blocks(Slab slab, SizeClass size_class);

// For a retired slab, which the caller holds. Returns whether it had dormant blocks.
bool forget_dormant_blocks(Slab slab, SizeClass size_class);

// For the checks.
bool is_dormant(Slab slab, SizeClass size_class, const void* block);
bool is_purged(Slab slab, const void* address);

}  // namespace lfalloc::slabs
