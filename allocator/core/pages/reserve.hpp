// The region of LFALLOC_RESERVE, which is resident from the start. It is never unmapped, and is
// purged only where LFALLOC_LIMIT needs its room for a block that does not fit in it.
#pragma once

#include "core/pages/zone.hpp"
#include "options/options.hpp"

namespace lfalloc::pages {

// Written before the reserve's units become free, which orders the two with any use of those.
inline constinit Atomic<std::byte*> g_reserve_start{nullptr};
inline constinit Atomic<size_t> g_reserve_units{0};
inline constinit Atomic<bool> g_reserve_has_holes{false};

inline Run reserved_run() {
  return {g_reserve_start.load(kRelaxed), g_reserve_units.load(kRelaxed)};
}
inline bool has_reserve() { return options().reserve.load(kRelaxed) != 0; }

// Which of the chunk's units are in the reserve, which starts where a chunk does.
inline Bits reserved_units(Chunk chunk) {
  const Run region = reserved_run();
  const size_t before = (address_of(chunk.unit(0)) - address_of(region.start)) / kUnitBytes;
  return before < region.units ? bit_run(0, std::min(region.units - before, kChunkUnits)) : 0;
}

}  // namespace lfalloc::pages
