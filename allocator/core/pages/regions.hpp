// Regions: the address space that units come from.
#pragma once

#include "core/pages/geometry.hpp"

namespace lfalloc::pages {

// Maps a region and returns its first `units` units, clean and held by the caller; the rest becomes
// free. Threads that grow beside another map only those, and only if it `is_needed`. Null on
// failure.
std::byte* grow(size_t units, size_t alignment, bool is_needed);

// For the next second or so, regions are no larger than they must be, because address space is
// short.
void grow_sparingly();

// A new region of exactly `units`, held by the caller. Empty on failure.
Run map_region(size_t units, size_t alignment);

// A held run becomes part of a region, or stops being one before it is unmapped or moved.
void join_regions(Run run);
void leave_regions(Run run);

// About how many mappings the regions are in.
size_t count_region_pieces();

// How many of the run's two ends adjoin a region.
size_t count_neighbours(Run run);

// Any address is safe.
bool is_in_region(const void* address);

}  // namespace lfalloc::pages
