// The checked build's watch on a slab's blocks. Nothing here is defined in the release build.
#pragma once

#include "slabs/slab.hpp"

namespace lfalloc::slabs {

// Where an address in a live slab points.
enum class Target : std::uint8_t { kLiveBlock, kFreedBlock, kInsideBlock, kNeverAllocated };
Target target_of(const void* address, SizeClass size_class);

// For a slab that is about to be opened.
void prepare_live_bits(Slab slab, SizeClass size_class);
// For a block on its way to the program.
void mark_live(void* block);
// For a pointer on its way back. Returns what it was; of racing callers, one sees kLiveBlock.
Target mark_freed(void* address, SizeClass size_class);
std::size_t count_live_blocks(Slab slab, SizeClass size_class);

// For a slab that the caller has just retired.
void check_retired_slab(Slab slab, SizeClass size_class);
// Takes, checks and pushes back each slab's stack in turn. Other threads may be running.
void check_stacked_blocks();

}  // namespace lfalloc::slabs
