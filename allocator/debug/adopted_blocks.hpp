// Blocks that a heap of the program's own holds, but that have no descriptor: guarded blocks, and
// those from a sanitizer's malloc. The caller holds the block.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::debug {

// False at the heap's limit, or if memory has run out.
bool try_adopt(HeapHandle heap, void* block, std::size_t bytes, std::size_t alignment = 0);
bool has_adopted_blocks();
// Any address is safe for these two.
Member* adopted_member(const void* block);
// Returns the alignment that it was adopted with.
std::size_t disown(const void* block);

}  // namespace lfalloc::debug
