// The names by which a program and libc itself call malloc.
//
// A program, another library or valgrind may replace malloc, realloc and free alone, so what is
// derived from those calls them by name. The aligned calls do not, just as in glibc: a replacement
// may be built on them.
#include <malloc.h>

#include <cerrno>
#include <cstdlib>

#include <lfalloc/lfalloc.h>

#include "api/c_calls.hpp"
#include "api/replace/own_functions.hpp"
#include "core/pages/retention.hpp"
#include "core/platform/os.hpp"
#include "debug/process_malloc.hpp"
#include "libc/differences.hpp"

namespace api = lfalloc::api;
namespace heap = lfalloc::heap;

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
extern "C" {

LFALLOC_API void* malloc(size_t size) LFALLOC_LIBC_NOEXCEPT { return heap::allocate(size); }

LFALLOC_API void free(void* block) LFALLOC_LIBC_NOEXCEPT { heap::deallocate(block); }

LFALLOC_API void* calloc(size_t count, size_t size) LFALLOC_LIBC_NOEXCEPT {
  return api::calloc(count, size);
}

LFALLOC_API void* realloc(void* block, size_t size) LFALLOC_LIBC_NOEXCEPT {
  return api::realloc(block, size);
}

LFALLOC_API void* reallocarray(void* block, size_t count, size_t size) LFALLOC_LIBC_NOEXCEPT {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) return heap::out_of_memory();
  return api::opaque(realloc)(block, bytes);
}

LFALLOC_API void* memalign(size_t alignment, size_t size) LFALLOC_LIBC_NOEXCEPT {
  return api::memalign(alignment, size);
}

LFALLOC_API int posix_memalign(void** result, size_t alignment, size_t size) LFALLOC_LIBC_NOEXCEPT {
  if (alignment < sizeof(void*) || (alignment & (alignment - 1)) != 0) return EINVAL;
  void* block = heap::allocate_aligned(size, alignment);
  if (block == nullptr) return ENOMEM;
  *result = block;
  return 0;
}

// A page-aligned block is a whole number of pages long, which is all that pvalloc adds.
LFALLOC_API void* valloc(size_t size) LFALLOC_LIBC_NOEXCEPT {
  return heap::allocate_aligned(size, lfalloc::os::page_size());
}

// A malloc that has replaced ours may lack this call, and nothing is known about its blocks.
LFALLOC_API size_t malloc_usable_size(void* block) LFALLOC_LIBC_NOEXCEPT {
  if (api::opaque(malloc) != lfalloc_own_malloc && !lfalloc::debug::owns(block)) return 0;
  return api::usable_size(block);
}

LFALLOC_API void cfree(void* block) noexcept { api::opaque(free)(block); }

// Programs pass wrong sizes, so the class always comes from the address.
LFALLOC_API void free_sized(void* block, size_t /*size*/) noexcept { api::opaque(free)(block); }

LFALLOC_API void free_aligned_sized(void* block, size_t /*alignment*/, size_t /*size*/) noexcept {
  api::opaque(free)(block);
}

LFALLOC_API int malloc_trim(size_t /*pad*/) noexcept { return heap::trim() != 0 ? 1 : 0; }

// The other settings describe glibc's arenas. They are accepted, as glibc accepts unknown ones.
LFALLOC_API int mallopt(int parameter, int value) noexcept {
  // M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_MMAP_MAX, which musl lacks.
  enum : int { kTrimThreshold = -1, kMapThreshold = -3, kMostMaps = -4 };
  lfalloc::pages::Retention& retention = lfalloc::pages::g_retention;
  const size_t bytes = value < 0 ? lfalloc::kEverything : static_cast<size_t>(value);
  if (parameter == kTrimThreshold) retention.fix_allowance(bytes);
  if (parameter == kMapThreshold) retention.return_at_once_from(bytes);
  if (parameter == kMostMaps && value == 0) retention.return_at_once_from(lfalloc::kEverything);
  return 1;
}

#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmissing-attributes"
#endif
#define LFALLOC_ALIAS(name, target) \
  LFALLOC_API __attribute__((alias(#target))) decltype(target) name

LFALLOC_ALIAS(aligned_alloc, memalign);
LFALLOC_ALIAS(pvalloc, valloc);
// musl has these names for a heap of its own, which serves its internal needs beside ours.
#if !LFALLOC_MUSL
LFALLOC_ALIAS(__libc_malloc, malloc);
LFALLOC_ALIAS(__libc_free, free);
LFALLOC_ALIAS(__libc_calloc, calloc);
LFALLOC_ALIAS(__libc_realloc, realloc);
LFALLOC_ALIAS(__libc_reallocarray, reallocarray);
LFALLOC_ALIAS(__libc_memalign, memalign);
LFALLOC_ALIAS(__libc_valloc, valloc);
LFALLOC_ALIAS(__libc_pvalloc, valloc);
LFALLOC_ALIAS(__libc_mallopt, mallopt);
#endif

[[gnu::alias("malloc")]] void* lfalloc_own_malloc(size_t) noexcept;
[[gnu::alias("free")]] void lfalloc_own_free(void*) noexcept;
[[gnu::alias("memalign")]] void* lfalloc_own_aligned_alloc(size_t, size_t) noexcept;

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
