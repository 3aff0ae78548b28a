// The C library's rules for arguments, shared by the standard names and the prefixed ones.
#pragma once

#include <cerrno>

#include "heap/heap.hpp"
#include "heap/observer.hpp"
#include "heap/upkeep.hpp"

namespace lfalloc::api {

// Its address tells one copy of lfalloc from another.
inline constexpr char kVersion[] = LFALLOC_VERSION;

inline void* calloc(std::size_t count, std::size_t size) {
  std::size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) return heap::out_of_memory();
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
  if (!heap::g_counts_usable_sizes.load(kRelaxed)) [[unlikely]] {
    heap::g_counts_usable_sizes.store(true, kRelaxed);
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

inline void* aligned_calloc(std::size_t alignment, std::size_t count, std::size_t size) {
  if (alignment <= slabs::kAlignment) return calloc(count, size);
  if (alignment > kMostAlignment) return refuse_alignment();
  std::size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) return heap::out_of_memory();
  return heap::allocate_aligned_zeroed(bytes, std::bit_ceil(alignment));
}

inline void* aligned_realloc(void* block, std::size_t alignment, std::size_t size) {
  if (alignment <= slabs::kAlignment) return realloc(block, size);
  if (alignment > kMostAlignment) return refuse_alignment();
  if (block == nullptr) return memalign(alignment, size);
  if (size != 0) return heap::reallocate_aligned(block, size, std::bit_ceil(alignment));
  return free_and_return_null(block);
}

}  // namespace lfalloc::api
