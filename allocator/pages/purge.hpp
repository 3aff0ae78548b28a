// Returning dirty units to the kernel.
#pragma once

#include <cstddef>

namespace lfalloc::pages {

// Purges about `units` dirty units, whole huge pages first, and returns how many it did.
std::size_t purge(std::size_t units);

// How many units the retention policy wants purged now. The caller is to purge them.
std::size_t units_due_for_purge();

}  // namespace lfalloc::pages
