// Every way to get a block and every way to give one back, so that a test can try them all.
#pragma once

#include <malloc.h>

#include <cerrno>
#include <cstdlib>
#include <new>

#include "support/weak_calls.hpp"

// Weak, because the libc that the tests link to need not have them: the preload supplies them.
extern "C" {
[[gnu::weak]] void cfree(void*) noexcept;
[[gnu::weak]] void free_sized(void*, size_t) noexcept;
[[gnu::weak]] void free_aligned_sized(void*, size_t, size_t) noexcept;
void* __libc_malloc(size_t);
void* __libc_calloc(size_t, size_t);
void* __libc_realloc(void*, size_t);
void* __libc_memalign(size_t, size_t);
void* __libc_valloc(size_t);
void* __libc_pvalloc(size_t);
void __libc_free(void*);
}

namespace lfalloc::testing {

struct EntryPoint {
  const char* name;
  size_t alignment;
  void* (*allocate)(size_t size);  // null and errno on failure, unless it throws
  void (*release)(void* block, size_t size);
  bool throws = false;
};

constexpr size_t kWide = 256;
constexpr std::align_val_t kWideTag{kWide};

inline void plain_free(void* block, size_t /*size*/) { std::free(block); }
inline void libc_free(void* block, size_t /*size*/) { __libc_free(block); }
inline void own_free(void* block, size_t /*size*/) { lfalloc_free(block); }

inline void* via_posix_memalign(size_t size) {
  void* block = nullptr;
  if (const int error = posix_memalign(&block, kWide, size)) errno = error;
  return block;
}

// The compiler turns realloc of a literal null into malloc.
inline void* volatile no_block = nullptr;

constexpr EntryPoint kEntryPoints[] = {
    {"malloc", 16, malloc, plain_free},
    {"malloc, cfree", 16, malloc, [](void* p, size_t) { cfree(p); }},
    {"malloc, free_sized", 16, malloc, [](void* p, size_t n) { free_sized(p, n); }},
    {"calloc", 16, [](size_t n) { return calloc(1, n); }, plain_free},
    {"realloc", 16, [](size_t n) { return realloc(no_block, n); }, plain_free},
    {"reallocarray", 16, [](size_t n) { return reallocarray(no_block, n, 1); }, plain_free},
    {"memalign", kWide, [](size_t n) { return memalign(kWide, n); }, plain_free},
    {"aligned_alloc, free_aligned_sized", kWide, [](size_t n) { return aligned_alloc(kWide, n); },
     [](void* p, size_t n) { free_aligned_sized(p, kWide, n); }},
    {"posix_memalign", kWide, via_posix_memalign, plain_free},
    {"valloc", 4096, valloc, plain_free},
    {"pvalloc", 4096, pvalloc, plain_free},
    {"__libc_malloc", 16, __libc_malloc, libc_free},
    {"__libc_calloc", 16, [](size_t n) { return __libc_calloc(n, 1); }, libc_free},
    {"__libc_realloc", 16, [](size_t n) { return __libc_realloc(nullptr, n); }, libc_free},
    {"__libc_memalign", kWide, [](size_t n) { return __libc_memalign(kWide, n); }, libc_free},
    {"__libc_valloc", 4096, __libc_valloc, libc_free},
    {"__libc_pvalloc", 4096, __libc_pvalloc, libc_free},
    {"lfalloc_aligned_calloc", kWide, [](size_t n) { return lfalloc_aligned_calloc(kWide, n, 1); },
     own_free},
    {"lfalloc_aligned_realloc", kWide,
     [](size_t n) { return lfalloc_aligned_realloc(nullptr, kWide, n); }, own_free},
    {"new", 16, operator new, [](void* p, size_t) { operator delete(p); }, true},
    {"new, sized delete", 16, operator new, operator delete, true},
    {"nothrow new", 16, [](size_t n) { return operator new(n, std::nothrow); },
     [](void* p, size_t) { operator delete(p, std::nothrow); }},
    {"new[]", 16, operator new[], [](void* p, size_t) { operator delete[](p); }, true},
    {"new[], sized delete", 16, operator new[], operator delete[], true},
    {"nothrow new[]", 16, [](size_t n) { return operator new[](n, std::nothrow); },
     [](void* p, size_t) { operator delete[](p, std::nothrow); }},
    {"aligned new", kWide, [](size_t n) { return operator new(n, kWideTag); },
     [](void* p, size_t) { operator delete(p, kWideTag); }, true},
    {"aligned new, sized delete", kWide, [](size_t n) { return operator new(n, kWideTag); },
     [](void* p, size_t n) { operator delete(p, n, kWideTag); }, true},
    {"nothrow aligned new", kWide, [](size_t n) { return operator new(n, kWideTag, std::nothrow); },
     [](void* p, size_t) { operator delete(p, kWideTag, std::nothrow); }},
    {"aligned new[]", kWide, [](size_t n) { return operator new[](n, kWideTag); },
     [](void* p, size_t) { operator delete[](p, kWideTag); }, true},
    {"aligned new[], sized delete", kWide, [](size_t n) { return operator new[](n, kWideTag); },
     [](void* p, size_t n) { operator delete[](p, n, kWideTag); }, true},
    {"nothrow aligned new[]", kWide,
     [](size_t n) { return operator new[](n, kWideTag, std::nothrow); },
     [](void* p, size_t) { operator delete[](p, kWideTag, std::nothrow); }},
};

}  // namespace lfalloc::testing
