// Blocks that are too big for a slab. A large block is a run of units; a huge one is a mapping.
#pragma once

#include "large/huge.hpp"

namespace lfalloc::large {

// glibc maps every larger block on its own, and so programs count on free to undo whatever they did
// to its pages. Here those are huge blocks, unless they come from a reserve.
inline constexpr std::size_t kMostLargeBytes = 32 * kMiB;

// A region is at most twice this long, so a larger alignment would waste most of it.
inline constexpr std::size_t kMostRegionAlignment = 32 * kMiB;

constexpr std::size_t units_to_hold(std::size_t size, std::size_t alignment) {
  return pages::units_for(std::max<std::size_t>(size, 1) + stagger_room(alignment));
}

// Null if memory has run out. `alignment` is a power of two.
std::byte* allocate_large(std::size_t size, std::size_t alignment, pages::Fill fill,
                          std::size_t least_units = 0);

// A parked run becomes a block again. `alignment` is at most the unit's.
inline std::byte* revive_parked(std::byte* run_start, std::size_t alignment) {
  pages::Descriptor& descriptor = pages::descriptor_at(run_start);
  checks::units_claimed({run_start, 1});
  std::byte* block = run_start + stagger_for(run_start, alignment);
  descriptor.start.store(block, kRelaxed);
  descriptor.use.store(pages::Use::kLarge, kRelaxed);
  return block;
}

// The descriptor of the large or huge block that starts at `block`, or null. Any address is safe.
pages::Descriptor* find_large(const void* block);

inline bool is_huge(const pages::Descriptor& descriptor) {
  return descriptor.use.load(kRelaxed) == pages::Use::kHuge;
}

inline pages::Run run_of(const pages::Descriptor& descriptor) {
  return {descriptor.start.load(kRelaxed) - stagger_of(descriptor),
          descriptor.units.load(kRelaxed)};
}

inline std::size_t large_bytes(const pages::Descriptor& descriptor) {
  const std::size_t units =
      excess(descriptor.units.load(kRelaxed), is_huge(descriptor) ? kWitnessUnits : 0);
  return excess(units * pages::kUnitBytes, stagger_of(descriptor));
}

// Before a block is parked or freed. A huge one is reviewed as it is released.
inline void review_large(pages::Descriptor& descriptor) {
  const Marks marks = descriptor.marks.load(kRelaxed);
  if (marks == 0 || is_huge(descriptor)) return;
  descriptor.marks.store(0, kRelaxed);
  review(run_of(descriptor), marks, true, true);
}

void free_large(pages::Descriptor& descriptor);

// Resizes without copying, and keeps `alignment`, which the block has. Null, with the block
// unchanged, if that cannot be done.
std::byte* resize_large(pages::Descriptor& descriptor, std::size_t size, std::size_t alignment);

// Copies from a block that is about to be freed, without ever having two huge copies resident.
void move_out_of_large(pages::Descriptor& descriptor, void* destination, std::size_t bytes);

}  // namespace lfalloc::large
