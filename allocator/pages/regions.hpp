// Growing and shrinking the address space that units come from.
#pragma once

#include "pages/geometry.hpp"

namespace lfalloc::pages {

// Maps a region and returns its first `units` units, clean and held by the caller; the rest becomes
// free. Threads that race to grow each keep their region. Null if even `units` cannot be mapped.
std::byte* grow(std::size_t units);

// Maps `bytes`, makes them and their bookkeeping resident, and adds them to the free units.
bool reserve(std::size_t bytes);

// Gives the free units' address space back, for when the kernel refuses more. True if it gave any.
bool unmap_free_units();
// Whether that could make room for a block of `bytes`.
bool unmapping_could_help(std::size_t bytes);

}  // namespace lfalloc::pages
