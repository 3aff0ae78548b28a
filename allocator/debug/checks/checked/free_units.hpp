// The checked library's watch on free units.
#pragma once

#include "core/pages/zone.hpp"

namespace lfalloc::checks {

inline ChunkLedger& ledger_of(pages::Chunk chunk) { return chunk.zone->ledger.chunks[chunk.index]; }

// Takes, checks and puts back each free unit in turn. Other threads may be running.
void check_free_units();

}  // namespace lfalloc::checks
