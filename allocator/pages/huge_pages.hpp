// Transparent huge pages, asked for only where the memory is likely to be used in full.
#pragma once

#include "pages/geometry.hpp"

namespace lfalloc::pages {

// The size of a huge page where the base page is 4 KiB. Elsewhere it is just a batch to prefault.
inline constexpr std::size_t kHugePageBytes = 2 * kMiB;
inline constexpr std::size_t kHugePageUnits = units_for(kHugePageBytes);

// For a heap that is filling slab after slab: makes one aligned stretch of free units resident in a
// single fault, and leaves it free and dirty. False if that does not apply or there is no stretch.
bool prefault_huge_page();

// For a block that will probably be written from the front: lets its whole huge pages after the
// first `skipped` bytes be faulted in at once. The caller holds the run.
void offer_huge_pages(Run run, std::size_t skipped);

// Undoes the offer around a run that is about to be purged, or khugepaged would fill it in again.
void withdraw_huge_pages(Run run);

}  // namespace lfalloc::pages
