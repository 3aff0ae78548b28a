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
// Whether the program has used the first and the last of these offered huge pages. The kernel is
// asked, so the block may be live, protected or gone.
bool is_touched_at_both_ends(Run pages);
// The pages that the block has stay huge, but khugepaged adds no more.
void withdraw_huge_pages(Run block, bool stays_mapped);

// Gives a held run the setting that regions have, whatever it was told before.
void reset_huge_pages(Run run);

// os::discard(), which first splits any huge page that loses only a part. The kernel would keep all
// of that, and charge a container for it.
bool discard(std::byte* start, std::size_t bytes);
// The splitting alone, for what is about to be unmapped.
void split_huge_pages_around(std::byte* start, std::size_t bytes);

}  // namespace lfalloc::pages
