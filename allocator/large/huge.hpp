// Huge blocks: each is outside the regions, and is resized by mremap.
#pragma once

#include "large/evidence.hpp"
#include "pages/pages.hpp"
#include "platform/os.hpp"
#include "slabs/size_classes.hpp"

namespace lfalloc::large {

// A huge block's run ends in units that the program is not given, and so never advises or protects.
// While the run is still one mapping, then, the program has left no attribute on the block. That
// test gives up one of them.
inline constexpr std::size_t kWitnessUnits = 2;

// Buffers at a round distance from each other compete for the same sets of the processor's caches.
// So unless more alignment is asked for, a block starts up to this far into its run.
inline constexpr std::size_t kStaggerBytes = 4 * kKiB;

constexpr std::size_t stagger_room(std::size_t alignment) {
  return alignment <= kCacheLine ? kStaggerBytes : 0;
}

inline std::size_t stagger_for(const std::byte* run_start, std::size_t alignment) {
  return slabs::stagger_at(run_start, stagger_room(alignment));
}

// Marks the start of a large or huge block, and returns it. After mremap a huge block's run is only
// page-aligned, but it is at least a unit long, so no other block starts in the same unit.
inline std::byte* describe_block(pages::Run run, std::size_t stagger, pages::Use use, Marks marks,
                                 bool keepable = false) {
  pages::Descriptor& descriptor = pages::descriptor_at(run.start);
  // Pairs with the store that ended the last block here, for when only the kernel ordered the two.
  static_cast<void>(descriptor.use.load(kAcquire));
  descriptor.start.store(run.start + stagger, kRelaxed);
  descriptor.units.store(run.units, kRelaxed);
  descriptor.keepable.store(keepable, kRelaxed);
  descriptor.marks.store(marks, kRelaxed);
  descriptor.use.store(use, kRelaxed);
  return run.start + stagger;
}

inline std::size_t stagger_of(const pages::Descriptor& descriptor) {
  return address_of(descriptor.start.load(kRelaxed)) % kStaggerBytes;
}

// `alignment` is what the program asked for. Null if memory has run out.
std::byte* allocate_huge(const pages::Request& request, std::size_t alignment = pages::kUnitBytes);

// The block is no longer described. Its memory is unmapped, or joins the free units.
void release_huge(pages::Run run, bool keepable, Marks marks);

// To at least `units`, keeping `alignment`. Null, with the block unchanged, on failure.
std::byte* resize_huge(pages::Run run, std::size_t units, std::size_t alignment);

// Whether a block that has this alignment keeps it when the kernel moves its mapping.
inline bool survives_move(std::size_t alignment) {
  return alignment <= kStaggerBytes || alignment <= os::page_size();
}

struct ProbedBlock {
  std::byte* start;
  bool is_plain;
};
// Whether the program has left a live block's pages as it got them. The block may move, and may
// lose its last unit.
ProbedBlock probe_huge(pages::Descriptor& descriptor);

}  // namespace lfalloc::large
