// The slab layer's service: blocks out of slabs, and back into them.
#pragma once

#include "platform/shard.hpp"
#include "slabs/slab.hpp"

namespace lfalloc::slabs {

// Each shard has a current slab for each small class, so threads that run at the same time seldom
// meet on a head, and a thousand quiet ones share a few slabs.

// One block. Nothing if memory has run out.
Taken pop_block(SizeClass size_class);

// A slab's whole stack, or up to `wanted` fresh blocks. Nothing if memory has run out.
Taken take_blocks(SizeClass size_class, std::size_t wanted);

// Pushes blocks of one slab with one CAS. True when the caller should see whether a purge is due:
// after the slab was released, and now and then so that a quiet heap still notices time pass.
bool push_blocks(Slab slab, SizeClass size_class, Chain chain);

// The same for the first `count` blocks of a list, from any slabs of the class.
bool push_list(void* first, std::size_t count, SizeClass size_class);

// A current slab is kept when it empties, for the next allocation. This releases those.
void release_empty_current_slabs();
// Makes every shard's current slabs available to all, for when memory has run out.
void share_current_slabs();

// For the verifier: whether an allocation could come upon this slab.
bool is_findable(Slab slab, SizeClass size_class);

}  // namespace lfalloc::slabs
