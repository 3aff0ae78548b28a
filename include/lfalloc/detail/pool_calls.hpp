// The library's side of PoolResource. Not for direct use, but compiled into programs, so the
// layouts and the calls never change.
#pragma once

#include <cstddef>

#include <lfalloc/lfalloc.h>

extern "C" {

// All zero is a pool without memory.
struct lfalloc_detail_pool {
  alignas(16) unsigned char state[64];
};

// `allocate` succeeds or throws. Its exception passes through the library.
struct lfalloc_detail_upstream {
  void* resource;
  void* (*allocate)(void* resource, std::size_t bytes, std::size_t alignment);
  void (*deallocate)(void* resource, void* block, std::size_t bytes, std::size_t alignment);
};

// Null if there is no room and `upstream` is null, or if the request is impossible.
LFALLOC_API void* lfalloc_detail_pool_allocate(lfalloc_detail_pool* pool, std::size_t bytes,
                                               std::size_t alignment,
                                               const lfalloc_detail_upstream* upstream);

LFALLOC_API void lfalloc_detail_pool_deallocate(lfalloc_detail_pool* pool, void* block,
                                                std::size_t bytes,
                                                const lfalloc_detail_upstream* upstream) noexcept;

// Forgets every block and gives `upstream` its memory back. Then adopts `buffer`, unless it is
// null.
LFALLOC_API void lfalloc_detail_pool_reset(lfalloc_detail_pool* pool, void* buffer,
                                           std::size_t bytes,
                                           const lfalloc_detail_upstream* upstream) noexcept;
}
