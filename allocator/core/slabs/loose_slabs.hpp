// The slabs that may have gaps to purge, and the passes over them.
#pragma once

#include "core/slabs/gaps.hpp"

namespace lfalloc::slabs {

void mark_loose(Slab slab);

// After a push left the slab like this.
inline void note_stacked(Slab slab, SlabState state, size_t stacked) {
  if (stacked * block_bytes(state.size_class) >= kLeastPageBytes || count_dormant(state) != 0)
    mark_loose(slab);
}

// The slab need not be the caller's any more: this is a hint too.
inline void note_taken_from(Slab slab) {
  slab.descriptor().last_used.store(static_cast<std::uint8_t>(g_clock.epoch()), kRelaxed);
}

// Owes a look at each loose slab, unless the last pass is unfinished. A growing heap is busy, so
// its pass skips the slabs that would have few gaps if their blocks had died at random.
void owe_gaps(bool is_growing);
// Purges the gaps of those that have rested.
void pay_gaps(Slice& slice);

// Whether or not they have rested. Returns the bytes.
size_t purge_all_gaps();

}  // namespace lfalloc::slabs
