// Blocks out of a pool's arenas, and back into them. Nothing here calls the upstream resource.
#pragma once

#include "heap/thread_state.hpp"
#include "pool/arena.hpp"

namespace lfalloc::pool {

// `bytes` is 1 to PTRDIFF_MAX, and `alignment` is a power of two that is no larger than that.
struct Request {
  std::size_t bytes;
  std::size_t alignment;
};

// In each function, `newest` leads to all the arenas.

[[gnu::always_inline]] inline void* pop_current(const Arena& newest, SizeClass size_class) {
  const std::byte* base = newest.current(heap::current_shard(), size_class).load(kSeqCst);
  if (base == nullptr) return nullptr;
  const Arena* arena = newest.holder_of(base);
  return arena->stack(arena->unit_of(base)).pop(size_class).first;
}

// Null if the search finds no room.
void* find_block(const Arena& newest, Request request, Search search);

// Arena::sweep() for all of them.
std::size_t sweep(const Arena& newest);

// `arena` holds the block.
void free_block(const Arena& newest, const Arena& arena, void* block);

}  // namespace lfalloc::pool
