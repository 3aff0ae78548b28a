// The checked build's watch on free units. Nothing here is defined in the release build.
#pragma once

#include "pages/zone.hpp"

namespace lfalloc::pages {

ChunkLedger& ledger_of(Chunk chunk);

// For units that the caller is about to put back, and for units that it has just taken.
void watch_units(Chunk chunk, Bits units, Contents contents);
void check_units(Chunk chunk, Bits units);

// Takes, checks and puts back each free unit in turn. Other threads may be running.
void check_free_units();

}  // namespace lfalloc::pages
