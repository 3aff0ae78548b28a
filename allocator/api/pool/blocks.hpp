// Blocks out of a pool's arenas, and back into them. Nothing here calls the upstream resource.
#pragma once

#include "api/pool/arena.hpp"
#include "core/platform/shard.hpp"

namespace lfalloc::pool {

// `bytes` is 1 to PTRDIFF_MAX, and `alignment` is a power of two that is no larger than that.
struct Request {
  std::size_t bytes;
  std::size_t alignment;
};

// In each function, `newest` leads to all the arenas.

[[gnu::always_inline]] inline void* pop_current(const Arena& newest, SizeClass size_class) {
  const std::byte* base = newest.current(current_shard(), size_class).load(kSeqCst);
  if (base == nullptr) return nullptr;
  const Arena* arena = newest.holder_of(base);
  return arena->stack(arena->unit_of(base)).pop(size_class).first;
}

// Null if the search finds no room.
void* find_block(const Arena& newest, Request request, Search search);

// Arena::sweep() for all of them.
std::size_t sweep(const Arena& newest);

// These follow a push, so the slab may be gone by now, or be another. Its head decides.
void adopt_partial_slab(const Arena& newest, std::byte* base, SizeClass size_class);
void release_emptied_slab(const Arena& newest, const Arena& arena, std::size_t unit,
                          SizeClass size_class);

// `arena` holds the block.
inline void free_block(const Arena& newest, const Arena& arena, void* block) {
  std::size_t unit = arena.unit_of(block);
  const Extent extent = arena.extent(unit);
  if (extent.use != Extent::kSlab) [[unlikely]] {
    return arena.free_large(block);
  }
  unit -= extent.units;
  if constexpr (checks::kTestsPoolBlocks) arena.check_block_start(unit, block);
  const slabs::Pushed pushed = arena.stack(unit).push({block, block, 1}, slabs::WhenEmpty::kRewind);
  if (pushed.before.available() == 0) [[unlikely]] {
    adopt_partial_slab(newest, arena.start_of(unit), pushed.before.size_class);
  } else if (pushed.emptied) [[unlikely]] {
    release_emptied_slab(newest, arena, unit, pushed.before.size_class);
  }
}

}  // namespace lfalloc::pool
