// The slab layer's service: blocks out of slabs, and back into them.
#pragma once

#include "core/platform/shard.hpp"
#include "core/slabs/slab.hpp"

namespace lfalloc::slabs {

// Each shard has a current slab for each small class, so threads that run at the same time seldom
// meet on a head, and a thousand quiet ones share a few slabs.
//
// A slot may name a slab that has since been filled, retired or reused: the head decides.
using CurrentSlot = Atomic<std::byte*>;
struct alignas(kCacheLine) Shard {
  std::array<CurrentSlot, kLastSmallClass + 1> current;
};
inline constinit std::array<Shard, kShards> g_shards{};

// One block. Nothing if memory has run out.
Taken pop_block(SizeClass size_class);

// A slab's whole stack, or up to `wanted` fresh blocks. Nothing if memory has run out.
Taken take_blocks(SizeClass size_class, size_t wanted);

// The same from a heap of the program's own. The caller sees to its account.
Taken take_heap_blocks(HeapRecord& heap, SizeClass size_class, size_t wanted);

// Adds to blocks of one small slab, whose links end in null, all that are on its stack. Otherwise
// two passes over the slab would each hand out every other block.
Chain with_slabs_stack(Chain chain, SizeClass size_class);

// Pushes blocks of one slab with one CAS. True if that released the slab, and then the caller is to
// see to upkeep.
bool push_blocks(Slab slab, SizeClass size_class, Chain chain);

// The same for the first `count` blocks of a list, from any slabs of the class.
bool push_list(void* first, size_t count, SizeClass size_class);

// A current slab is kept when it empties, for the next allocation. This releases those, and is
// false if the slice ran out first.
bool release_empty_current_slabs(Slice& slice);
// Makes every shard's current slabs available to all, for when memory has run out.
void share_current_slabs();

}  // namespace lfalloc::slabs
