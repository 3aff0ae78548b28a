// The pass over all chunks that gives address space back and repeats the splits of huge pages. The
// reserve is left alone.
#pragma once

#include "core/policy.hpp"

namespace lfalloc::pages {

// Free units cost no memory once they are purged, but they count against `ulimit -v` and `-d` and
// fill core dumps. So at most about twice what was needed lately stays mapped.

// Owes a pass if there is too much address space, or it is in many pieces, or if `repeats_splits`
// and there are any.
void owe_sweep(bool repeats_splits);
void pay_sweep(Slice& slice);

// A little is left, so that a program which trims often does not map a region each time.
void sweep_on_trim(bool purged_any);

// All that can be unmapped, for when the kernel refuses more.
void unmap_free_units();

// Whether that could make room for a block of `bytes`.
bool unmapping_could_help(size_t bytes);

}  // namespace lfalloc::pages
