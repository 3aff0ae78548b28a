// How a heap keeps account of blocks from a sanitizer's malloc. Not for direct use, but compiled
// into programs, so the calls never change.
#pragma once

#include <cstddef>

#include <lfalloc/lfalloc.h>

extern "C" {

// False at the limit.
LFALLOC_API bool lfalloc_detail_heap_adopt(lfalloc_heap* heap, void* block, std::size_t bytes,
                                           std::size_t alignment) noexcept;
// Does nothing for a block that was not adopted.
LFALLOC_API void lfalloc_detail_heap_disown(const void* block) noexcept;
// Disowns each such block of the heap, and passes it to `release`.
LFALLOC_API void lfalloc_detail_heap_drain(lfalloc_heap* heap,
                                           void (*release)(void* block,
                                                           std::size_t alignment)) noexcept;
}
