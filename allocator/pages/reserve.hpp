// The region of LFALLOC_RESERVE, which is resident from the start and never purged or unmapped.
#pragma once

#include "pages/zone.hpp"
#include "platform/options.hpp"

namespace lfalloc::pages {

inline bool has_reserve() { return options().reserve.load(kRelaxed) != 0; }

// Maps `bytes`, makes them resident, and adds them to the free units. It is called once, at load.
bool reserve(std::size_t bytes);

// Makes the reserve and its bookkeeping writable without a fault. False if some of it may not be.
bool warm_reserve();

// Which of the chunk's units are in the reserve.
Bits reserved_units(Chunk chunk);

}  // namespace lfalloc::pages
