// Blocks that are too big for a slab. A large block is a run of units; a huge one is a mapping.
#pragma once

#include "core/large/huge.hpp"

namespace lfalloc::large {

// glibc maps every larger block on its own, and so programs count on free to undo whatever they did
// to its pages. Here those are huge blocks, unless they come from a reserve.
inline constexpr size_t kMostLargeBytes = 32 * kMiB;

// A region is at most twice this long, so a larger alignment would waste most of it.
inline constexpr size_t kMostRegionAlignment = policy::kMostRegionBytes / 2;

// Null if memory has run out. `alignment` is a power of two.
std::byte* allocate_large(size_t size, size_t alignment, pages::Fill fill);

// The descriptor of the large or huge block that starts at `block`, or null. Any address is safe.
pages::Descriptor* find_large(const void* block);

inline bool is_huge(const pages::Descriptor& descriptor) {
  return descriptor.use.load(kRelaxed) == pages::Use::kHuge;
}

inline size_t large_bytes(const pages::Descriptor& descriptor) {
  return Block::in(descriptor).bytes();
}

// Returns its units.
size_t free_large(pages::Descriptor& descriptor);

// Resizes without copying, and keeps `alignment`, which the block has. Null, with the block
// unchanged, if that cannot be done.
std::byte* resize_large(pages::Descriptor& descriptor, size_t size, size_t alignment);

// Copies from a block that is about to be freed, without ever having two huge copies resident.
void move_out_of_large(pages::Descriptor& descriptor, void* destination, size_t bytes);

}  // namespace lfalloc::large
