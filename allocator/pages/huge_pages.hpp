// Transparent huge pages, asked for only where the memory is likely to be used in full.
#pragma once

#include "pages/geometry.hpp"

namespace lfalloc::pages {

// For a heap that is filling slab after slab: makes one aligned stretch of free units resident in a
// single fault, and leaves it free and dirty. False if that does not apply or there is no stretch.
bool prefault_huge_page();

// For a block that will probably be written from the front: lets its whole huge pages after the
// first `skipped` bytes be faulted in at once. The caller holds the run.
void offer_huge_pages(Run run, std::size_t skipped);

// Undoes the offers around a run that is about to be purged or to leave its region, or khugepaged
// would fill it in again.
void withdraw_huge_pages(Run run);

// Gives a held run the setting that regions have, whatever it was told before.
void reset_huge_pages(Run run);

}  // namespace lfalloc::pages
