// Returning dirty units to the kernel. Those that are kept are not marked with MADV_FREE, which
// would let the kernel take them under pressure: that makes repeated bursts of 300 MiB 15% slower.
#pragma once

#include "core/pages/geometry.hpp"
#include "core/policy.hpp"

namespace lfalloc::pages {

// Locked pages cannot be purged. When the kernel has refused all of a slice, purging rests until
// there is half as much again to purge, or the second ends.
inline constinit Atomic<size_t> g_dirty_at_refusal{0};

// How many dirty units there are beyond the allowance. With a reserve there are none.
size_t surplus_units(bool for_purger = false);

// Purges about `units`, whole huge pages and long runs first, for as long as the slice lasts.
void purge(size_t units, Slice& slice);

// Purges the run's dirty units.
void purge_within(Run run);

// Purges `units`, however long it takes, and returns how many it did.
size_t purge_anywhere(size_t units, bool takes_reserve = false);

// The same, and the reserve's free units go last: the limit counts them.
void purge_for_limit(size_t units);

}  // namespace lfalloc::pages
