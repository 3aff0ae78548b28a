// An owning pool: the heap's size classes and tagged stacks, on memory that the caller provides.
#pragma once

#include <span>

#include <lfalloc/detail/pool_calls.hpp>

#include "api/pool/annotations.hpp"
#include "api/pool/blocks.hpp"
#include "api/pool/oversized.hpp"

namespace lfalloc::pool {

// It may throw, and this code has no cleanups, so nothing is held across a call of its allocate().
using Upstream = lfalloc_detail_upstream;

// All zero is a pool without memory. `upstream` is null where the pool must not grow.
class Pool {
 public:
  [[gnu::always_inline]] void* allocate(std::size_t bytes, std::size_t alignment,
                                        const Upstream* upstream) {
    if (annotations::wanted()) [[unlikely]] {
      return allocate_slowly(bytes, alignment, upstream);
    }
    const Arena* newest = newest_.load(kAcquire);
    if (newest != nullptr && bytes <= newest->geometry().most_slab_bytes() &&
        alignment <= slabs::kAlignment) [[likely]] {
      if (void* block = pop_current(*newest, slabs::class_for(bytes))) return block;
    }
    return allocate_slowly(bytes, alignment, upstream);
  }

  void deallocate(void* block, std::size_t bytes, const Upstream* upstream) {
    const Arena* newest = newest_.load(kAcquire);
    if (newest == nullptr) report_not_in_pool(block);
    if (const Arena* arena = newest->holder_of(block)) [[likely]] {
      if (annotations::wanted()) [[unlikely]] {
        return free_annotated(*newest, *arena, block, bytes);
      }
      return free_block(*newest, *arena, block);
    }
    free_oversized(block, bytes, upstream);
  }

  // No other call may be in progress.
  void reset(std::span<std::byte> buffer, const Upstream* upstream);

 private:
  void* allocate_slowly(std::size_t bytes, std::size_t alignment, const Upstream* upstream);
  void* allocate_in_arenas(Request request, const Upstream* upstream);
  void* find_or_grow(Request request, const Upstream* upstream);
  void free_annotated(const Arena& newest, const Arena& arena, void* block, std::size_t bytes);
  void grow(Arena* newest, Request request, const Upstream& upstream);

  void* allocate_oversized(Request request, const Upstream& upstream);
  void free_oversized(void* block, std::size_t bytes, const Upstream* upstream);
  OversizedRecord* obtain_record(const Upstream* upstream);

  OversizedRecords records_;
  // Publishing an arena releases its layout.
  Atomic<Arena*> newest_{nullptr};
};

}  // namespace lfalloc::pool
