// Returning dirty units to the kernel. Those that are kept are not marked with MADV_FREE, which
// would let the kernel take them under pressure: that makes repeated bursts of 300 MiB 15% slower.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lfalloc::pages {

// Purges about `units` dirty units, whole huge pages first, and returns how many it did. The
// reserve is left alone.
std::size_t purge(std::size_t units);

// The same, but then the reserve's free units go too: the limit counts them.
void purge_for_limit(std::size_t units);

// After new memory was taken, which left the dirty units unused: purges as many of
// them as would otherwise raise the peak.
void make_room_for(std::size_t units);

// How many units the retention policy wants purged now. The caller is to purge them.
std::size_t units_due_for_purge(std::uint64_t now);

}  // namespace lfalloc::pages
