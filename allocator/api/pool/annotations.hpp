// What a pool tells the program's sanitizer, which cannot see into this library.
//
// For AddressSanitizer, all of an arena after its bookkeeping is poisoned, but for the requested
// bytes of live blocks. The pool's own use of a free block's link is not instrumented.
#pragma once

#include <cstring>

#include <lfalloc/detail/heap_calls.hpp>
#include <lfalloc/detail/sanitizer.hpp>

#include "api/pool/arena.hpp"

#if defined(__SANITIZE_ADDRESS__) || defined(LFALLOC_DETAIL_TSAN)
#define LFALLOC_POOL_IS_INSTRUMENTED
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define LFALLOC_POOL_IS_INSTRUMENTED
#endif
#endif

extern "C" {
[[gnu::weak, gnu::visibility("default")]] int __asan_address_is_poisoned(const volatile void*);
[[gnu::weak, gnu::visibility("default")]] void __tsan_acquire(void*);
[[gnu::weak, gnu::visibility("default")]] void __tsan_release(void*);
}

namespace lfalloc::pool::annotations {

// An instrumented pool would trip over its own poison, and ThreadSanitizer sees its atomics.
[[gnu::always_inline]] inline bool wanted() {
#ifdef LFALLOC_POOL_IS_INSTRUMENTED
  return false;
#else
  return detail::has_sanitizer_heap();
#endif
}

// To ThreadSanitizer, whatever enters a pool comes before whatever leaves it later.
inline void show_release(void* pool) {
  if (&__tsan_release != nullptr) __tsan_release(pool);
}

inline void show_acquire(void* pool) {
  if (&__tsan_acquire != nullptr) __tsan_acquire(pool);
}

inline std::size_t bytes_after_bookkeeping(const Arena& arena) {
  return address_of(arena.memory().data()) + arena.memory().size() - address_of(arena.start_of(0));
}

// Before the arena is published.
inline void arena_added(void* pool, const Arena& arena) {
  if (!wanted()) return;
  detail::forbid_access(arena.start_of(0), bytes_after_bookkeeping(arena));
  show_release(pool);
}

// Poisoned bookkeeping means that a buffer has ended before its pool, and it must stay poisoned.
inline void arena_dropped(const Arena& arena) {
  if (!wanted() || &__asan_address_is_poisoned == nullptr) return;
  if (__asan_address_is_poisoned(&arena) != 0) return;
  detail::allow_access(arena.start_of(0), bytes_after_bookkeeping(arena));
}

// After the block is taken.
inline void block_taken(void* pool, void* block, std::size_t bytes) {
  if (!wanted()) return;
  show_acquire(pool);
  detail::allow_access(block, bytes);
}

// 0 if the unit has no block.
inline std::size_t room_of(const Arena& arena, const void* block) {
  const std::size_t unit = arena.unit_of(block);
  const Extent extent = arena.extent(unit);
  if (extent.use != Extent::kSlab) return extent.units * arena.geometry().unit_bytes();
  return slabs::block_bytes(arena.stack(unit - extent.units).state().size_class);
}

// Before the block is published.
inline void block_freed(void* pool, const Arena& arena, void* block, std::size_t bytes) {
  if (detail::has_leak_sanitizer()) {
    // A pointer left here would hide a leak. The call must be a real one: AddressSanitizer checks
    // it, and so reports a block that is free already.
    const std::size_t room = room_of(arena, block);
    detail::bound(std::memset)(block, 0, std::min(std::max<std::size_t>(bytes, 1), room));
    detail::forbid_access(block, room);
  }
  show_release(pool);
}

}  // namespace lfalloc::pool::annotations
