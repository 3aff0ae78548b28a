// Regions: the address space that units come from.
#pragma once

#include "pages/geometry.hpp"

namespace lfalloc::pages {

// Maps a region and returns its first `units` units, clean and held by the caller; the rest becomes
// free. Threads that race to grow each keep their region. Null if even `units` cannot be mapped.
std::byte* grow(std::size_t units, std::size_t alignment);

// The next few regions are no larger than they must be, because address space is short.
void grow_sparingly();

// A new region of exactly `units`, held by the caller. Empty on failure.
Run map_region(std::size_t units, std::size_t alignment);

// A held run becomes part of a region, or stops being one before it is unmapped or moved.
void join_regions(Run run);
void leave_regions(Run run);

// Any address is safe.
bool is_in_region(const void* address);

}  // namespace lfalloc::pages
