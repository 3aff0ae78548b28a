// Transparent huge pages: asking for them, and breaking them up.
#pragma once

#include "core/pages/free_runs.hpp"
#include "core/policy.hpp"

namespace lfalloc::pages {

// Whether the options and the kernel allow huge pages of kHugePageBytes for one run and not
// another.
bool has_huge_pages_on_demand();

// Makes a held run resident, with huge pages where it covers them.
void prefault_in_huge_pages(Run run);

// Gives a held run huge pages as it is touched, or else the setting that regions have.
void offer_huge_pages(Run run, bool is_offered);

// For a held run that may have them.
void note_huge_pages(Run run);

// os::discard(), which first splits any huge page that loses only a part. The kernel would keep all
// of that, and charge a container for it.
bool discard(std::byte* start, size_t bytes);

// The splitting alone, for what is about to be unmapped.
void split_huge_pages_around(std::byte* start, size_t bytes);

// The kernel does not split a page while a forked process shares it, and does not say so. So each
// split is repeated a few times, ever more rarely.
void repeat_splits(Chunk chunk, Slice& slice);
inline constinit Atomic<bool> g_has_splits_to_repeat{false};

// For whole pages that may get pinned for I/O, and whose contents do not matter yet. fork copies
// all of a pinned page's huge page early, while other threads still link free blocks there.
void leave_shared_huge_pages(std::byte* start, size_t bytes);

}  // namespace lfalloc::pages
