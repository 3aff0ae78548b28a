// The calls under stress: libc's names, or lfalloc's own if STRESS_PREFIXED_CALLS is defined, for
// builds in which malloc belongs to a sanitizer.
#pragma once

#include <malloc.h>

#include <cstdlib>
#include <new>

#include <lfalloc/lfalloc.h>

#ifndef STRESS_PREFIXED_CALLS
#include "support/weak_calls.hpp"
#endif

namespace lfalloc::testing::calls {

#ifdef STRESS_PREFIXED_CALLS

constexpr auto kMalloc = lfalloc_malloc;
constexpr auto kCalloc = lfalloc_calloc;
constexpr auto kRealloc = lfalloc_realloc;
constexpr auto kAlignedAlloc = lfalloc_aligned_alloc;
constexpr auto kFree = lfalloc_free;
constexpr auto kUsableSize = lfalloc_usable_size;
constexpr auto kNew = lfalloc_aligned_alloc;
inline void delete_block(void* block, size_t /*alignment*/) { lfalloc_free(block); }
inline void purge() { lfalloc_purge(); }

#else

constexpr auto kMalloc = malloc;
constexpr auto kCalloc = calloc;
constexpr auto kRealloc = realloc;
constexpr auto kAlignedAlloc = aligned_alloc;
constexpr auto kFree = free;
constexpr auto kUsableSize = malloc_usable_size;
constexpr auto kNew = [](size_t alignment, size_t size) {
  return operator new (size, std::align_val_t{alignment});
};
inline void delete_block(void* block, size_t alignment) {
  operator delete (block, std::align_val_t{alignment});
}
inline void purge() { malloc_trim(0); }

#endif

}  // namespace lfalloc::testing::calls
