// Transparent huge pages: asking for them, and breaking them up. HugePagePolicy says when.
#pragma once

#include "pages/free_runs.hpp"

namespace lfalloc::pages {

// Whether the heap is filling slab after slab, and huge pages can be had.
bool slabs_get_huge_pages();
// Makes a claim of one aligned huge page resident in a single fault, and leaves it free and dirty.
// False if the claim is empty.
bool prefault_huge_page(Claim claim);

// The huge pages that lie well inside the caller's block. A stack or a buffer that is hardly used
// touches only its ends.
Run inner_huge_pages(Run block);

// Whether the block may have huge pages. If so, withdraw_huge_pages() must follow in the end.
bool may_offer_huge_pages(Run block);
// Lets the kernel use them for `run`, which is held, and is a block or its inner huge pages.
void offer_huge_pages(Run run);
// For a run that may have them already, and has moved.
void note_huge_pages(Run run);
// The pages that the block has stay huge, but khugepaged adds no more.
void withdraw_huge_pages(Run block, bool stays_mapped);

// Gives a held run the setting that regions have, whatever it was told before.
void reset_huge_pages(Run run);

// os::discard(), which first splits any huge page that loses only a part. The kernel would keep all
// of that, and charge a container for it.
bool discard(std::byte* start, std::size_t bytes);
// The splitting alone, for what is about to be unmapped.
void split_huge_pages_around(std::byte* start, std::size_t bytes);

// For whole pages that may get pinned for I/O, and whose contents do not matter yet. fork copies
// all of a pinned page's huge page early, while other threads still link free blocks there.
void leave_shared_huge_pages(std::byte* start, std::size_t bytes);

}  // namespace lfalloc::pages
