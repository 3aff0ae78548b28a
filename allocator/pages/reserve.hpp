// The region of LFALLOC_RESERVE, which is resident from the start. It is never unmapped, and is
// purged only where LFALLOC_LIMIT needs its room for a block that does not fit in it.
#pragma once

#include "pages/zone.hpp"
#include "platform/options.hpp"

namespace lfalloc::pages {

inline bool has_reserve() { return options().reserve.load(kRelaxed) != 0; }

// Maps `bytes`, makes them resident, and adds them to the free units. It is called once, at load.
bool reserve(std::size_t bytes);

// Makes the reserve writable without a fault. False if some of it may not be.
bool warm_reserve();

void prepare_to_purge_reserve();

// Which of the chunk's units are in the reserve.
Bits reserved_units(Chunk chunk);

}  // namespace lfalloc::pages
