// Huge blocks: each is outside the regions, and is resized by mremap.
#pragma once

#include "pages/pages.hpp"

namespace lfalloc::large {

// A huge block's run ends in units that the program is not given, and so never advises or protects.
// While the run is still one mapping, then, the program has left no attribute on the block. That
// test takes two pages.
inline constexpr std::size_t kWitnessUnits = 2;

// Marks the start of a large or huge block. After mremap a huge block is only page-aligned, but it
// is at least a unit long, so no other block starts in the same unit.
inline void describe_block(pages::Run run, pages::Use use, bool keepable = false) {
  pages::Descriptor& descriptor = pages::descriptor_at(run.start);
  // Pairs with the store that ended the last block here, for when only the kernel ordered the two.
  static_cast<void>(descriptor.use.load(kAcquire));
  descriptor.start.store(run.start, kRelaxed);
  descriptor.units.store(run.units, kRelaxed);
  descriptor.keepable.store(keepable, kRelaxed);
  descriptor.use.store(use, kRelaxed);
}

// Null if memory has run out.
std::byte* allocate_huge(const pages::Request& request);

// The block is no longer described. Its memory is unmapped, or joins the free units.
void release_huge(pages::Run run, bool keepable);

// To at least `units`. Null, with the block unchanged, on failure.
std::byte* resize_huge(pages::Run run, std::size_t units);

// Whether the program has left the block's pages as it got them. Guard markers are removed.
bool is_plain_memory(pages::Run run);

}  // namespace lfalloc::large
