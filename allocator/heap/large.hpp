// Blocks that are too big for a slab. A large block is a run of units; a huge one is a mapping.
#pragma once

#include "pages/pages.hpp"

namespace lfalloc::heap {

// Larger blocks are mapped on their own, unless enough dirty units are lying free.
inline constexpr std::size_t kMostLargeBytes = 32 * kMiB;

// Null if memory has run out. `alignment` is a power of two.
std::byte* allocate_large(std::size_t size, std::size_t alignment, pages::Fill fill);

// The descriptor of the large or huge block that starts at `block`, or null. Any address is safe.
pages::Descriptor* find_large(const void* block);

inline std::size_t large_bytes(const pages::Descriptor& descriptor) {
  return descriptor.units.load(kRelaxed) * pages::kUnitBytes;
}

void free_large(pages::Descriptor& descriptor);

// Resizes without copying. Null, with the block unchanged, if that cannot be done.
std::byte* resize_large(pages::Descriptor& descriptor, std::size_t size);

// Copies from a block that is about to be freed, without ever having two huge copies resident.
void move_out_of_large(pages::Descriptor& descriptor, void* destination, std::size_t bytes);

}  // namespace lfalloc::heap
