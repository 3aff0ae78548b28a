// The C library's rules for arguments, shared by the standard names and the prefixed ones.
#pragma once

#include <cerrno>

#include "core/heap/heap.hpp"
#include "core/heap/upkeep.hpp"
#include "core/platform/zeroing.hpp"
#include "debug/nominal_size.hpp"
#include "debug/observer.hpp"

namespace lfalloc::api {

// Its address tells one copy of lfalloc from another.
inline constexpr char kVersion[] = LFALLOC_VERSION;

// jemalloc's programs count on zeroes up to the usable size, as when they grow a block with
// rallocx.
[[gnu::noinline]] inline void* allocate_wholly_zeroed(HeapHandle heap, std::size_t size,
                                                      std::size_t alignment) {
  auto* block = static_cast<std::byte*>(heap::allocate_from(heap, size, alignment, true));
  if (block != nullptr) clear_used_pages(block + size, heap::usable_size(block) - size);
  return block;
}

inline void* calloc(std::size_t count, std::size_t size) {
  std::size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) return heap::out_of_memory();
  if (debug::g_keeps_nominal_sizes.load(kRelaxed)) [[unlikely]] {
    return allocate_wholly_zeroed(heap::t_thread.heap, bytes, 1);
  }
  return heap::allocate_zeroed(bytes);
}

// Out of line, so that realloc needs no stack frame.
[[gnu::noinline]] inline void* free_and_return_null(void* block) {
  heap::deallocate(block);
  return nullptr;
}

[[gnu::always_inline]] inline void* realloc(void* block, std::size_t size) {
  if (block == nullptr) return heap::allocate(size);
  if (size != 0) return heap::reallocate(block, size);
  return free_and_return_null(block);
}

inline std::size_t usable_size(const void* block) {
  if (!debug::g_counts_usable_sizes.load(kRelaxed)) [[unlikely]] {
    debug::g_counts_usable_sizes.store(true, kRelaxed);
  }
  return heap::usable_size(block);
}

// An alignment that is not a power of two is rounded up to one, as glibc 2.36 does.
inline constexpr std::size_t kMostAlignment = SIZE_MAX / 2 + 1;

inline void* refuse_alignment() {
  errno = EINVAL;
  return nullptr;
}

inline void* memalign(std::size_t alignment, std::size_t size) {
  if (alignment > kMostAlignment) return refuse_alignment();
  return heap::allocate_aligned(size, std::bit_ceil(alignment));
}

inline void* calloc_from(HeapHandle heap, std::size_t alignment, std::size_t count,
                         std::size_t size) {
  if (alignment > kMostAlignment) return refuse_alignment();
  std::size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) return heap::out_of_memory();
  return debug::g_keeps_nominal_sizes.load(kRelaxed)
             ? allocate_wholly_zeroed(heap, bytes, std::bit_ceil(alignment))
             : heap::allocate_from(heap, bytes, std::bit_ceil(alignment), true);
}

inline void* aligned_calloc(std::size_t alignment, std::size_t count, std::size_t size) {
  return alignment <= slabs::kAlignment ? calloc(count, size)
                                        : calloc_from(heap::t_thread.heap, alignment, count, size);
}

inline void* aligned_realloc(void* block, std::size_t alignment, std::size_t size) {
  if (alignment <= slabs::kAlignment) return realloc(block, size);
  if (alignment > kMostAlignment) return refuse_alignment();
  if (block == nullptr) return memalign(alignment, size);
  if (size != 0) return heap::reallocate_aligned(block, size, std::bit_ceil(alignment));
  return free_and_return_null(block);
}

}  // namespace lfalloc::api
