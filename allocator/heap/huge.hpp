// Huge blocks: each is a mapping of its own, which grows by mremap.
#pragma once

#include "pages/pages.hpp"

namespace lfalloc::heap {

// Marks the start of a large or huge block. After mremap a huge block is only page-aligned, but it
// is at least a unit long, so no other block starts in the same unit.
inline void describe_block(pages::Run run, pages::Use use) {
  pages::Descriptor& descriptor = pages::descriptor_at(run.start);
  // Pairs with the store that ended the last block here, for when only the kernel ordered the two.
  static_cast<void>(descriptor.use.load(kAcquire));
  descriptor.start.store(run.start, kRelaxed);
  descriptor.units.store(run.units, kRelaxed);
  descriptor.use.store(use, kRelaxed);
}

// Zeroed. Null if memory has run out.
std::byte* map_huge(std::size_t units, std::size_t alignment, pages::Fill fill);

// The block is no longer described. Its memory is unmapped, or joins the free units.
void release_huge(pages::Run run);

// Null, with the block unchanged, on failure.
std::byte* remap_huge(pages::Run run, std::size_t units);

}  // namespace lfalloc::heap
