// What a large or huge block on new memory shows about the program: whether it writes such blocks.
#pragma once

#include "pages/descriptor.hpp"
#include "pages/free_runs.hpp"

namespace lfalloc::large {

// What the descriptor remembers until the block is freed.
enum Mark : std::uint8_t {
  kNew = 1,     // It has room for a huge page and was mostly zero, so what is not zero was written.
  kZeroed = 2,  // By calloc, whose blocks are the likeliest to be used sparsely.
  kEarned = 4,  // It was mostly zero too, and taking its memory raised the retention bonus.
  kOffered = 8,  // It may get huge pages.
};
using Marks = std::uint8_t;

// For a block of which `new_units` were not resident.
Marks first_marks(std::size_t new_units, pages::Run run, pages::Fill fill);

// Whether the block is to get huge pages. That is noted in `marks`.
bool decide_on_huge_pages(pages::Run run, Marks& marks);

// As the block is freed. If `is_readable`, a few of its lines are looked at.
void review(pages::Run run, Marks marks, bool is_readable, bool stays_mapped);

}  // namespace lfalloc::large
