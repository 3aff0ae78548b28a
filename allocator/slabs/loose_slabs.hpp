// The slabs that may have gaps to purge, and the passes over them.
#pragma once

#include "slabs/gap_policy.hpp"
#include "slabs/gaps.hpp"

namespace lfalloc::slabs {

// Two sets of hints: the slabs that have got blocks back, and those that had when the round began.
void mark_loose(Slab slab);

// After a push left the slab like this.
inline void note_stacked(Slab slab, SlabState state, std::size_t stacked) {
  // Those of a page's blocks that reach into a purged neighbour are not on the stack.
  if (stacked * block_bytes(state.size_class) >= kGapBytes / 2 || count_dormant(state) != 0) {
    mark_loose(slab);
  }
}

// The slab need not be the caller's any more: these are hints too.
inline void note_taken_from(Slab slab) {
  slab.descriptor().last_round.store(g_gap_policy.round(), kRelaxed);
  slab.descriptor().examined_blocks.store(0, kRelaxed);
}

void purge_gaps_if_due(std::uint64_t now, std::size_t used_units);

// Whether or not they have rested. Returns the bytes.
std::size_t purge_all_gaps();

}  // namespace lfalloc::slabs
