// The heaps that are compared. Destroying one frees its blocks.
#pragma once

#include <dlfcn.h>
#include <jemalloc/jemalloc.h>

#include <cstdlib>
#include <memory_resource>
#include <string>

#include <lfalloc/lfalloc.h>

namespace lfalloc::bench {

template <std::size_t kLimit>
struct OwnHeap {
  ~OwnHeap() { lfalloc_heap_destroy(heap); }
  [[nodiscard]] void* allocate(std::size_t size) const { return lfalloc_heap_malloc(heap, size); }
  static void free(void* block, std::size_t /*size*/) { lfalloc_free(block); }

  lfalloc_heap* heap = lfalloc_heap_create("bench", kLimit);
};

// From version 3, whose heaps serve any thread. MIMALLOC_LIBRARY names it.
struct MimallocHeap {
  static void* library() {
    static void* const handle = [] {
      const char* path = std::getenv("MIMALLOC_LIBRARY");
      return path != nullptr ? dlopen(path, RTLD_NOW) : nullptr;
    }();
    return handle;
  }
  template <class Function>
  static Function* find(const char* name) noexcept {
    return library() != nullptr ? reinterpret_cast<Function*>(dlsym(library(), name)) : nullptr;
  }
  static inline auto* const mi_heap_new = find<void*()>("mi_heap_new");
  static inline auto* const mi_heap_destroy = find<void(void*)>("mi_heap_destroy");
  static inline auto* const mi_heap_malloc = find<void*(void*, std::size_t)>("mi_heap_malloc");
  static inline auto* const mi_free = find<void(void*)>("mi_free");

  ~MimallocHeap() { mi_heap_destroy(heap); }
  [[nodiscard]] void* allocate(std::size_t size) const { return mi_heap_malloc(heap, size); }
  static void free(void* block, std::size_t /*size*/) { mi_free(block); }

  void* heap = mi_heap_new();
};

// The thread's usual cache would mix the arenas' blocks, so it has one for the purpose, or none.
template <bool kHasCache>
struct JemallocArena {
  static unsigned create(const char* name) {
    unsigned number = 0;
    std::size_t length = sizeof number;
    if (mallctl(name, &number, &length, nullptr, 0) != 0) std::abort();
    return number;
  }
  struct Cache {
    ~Cache() { mallctl("tcache.destroy", nullptr, nullptr, &number, sizeof number); }
    unsigned number = create("tcache.create");
  };
  static unsigned& cache() {
    thread_local Cache own;
    return own.number;
  }

  ~JemallocArena() {
    if (kHasCache) mallctl("tcache.flush", nullptr, nullptr, &cache(), sizeof(unsigned));
    mallctl(("arena." + std::to_string(arena) + ".destroy").c_str(), nullptr, nullptr, nullptr, 0);
  }
  [[nodiscard]] int flags() const {
    return MALLOCX_ARENA(arena) | (kHasCache ? MALLOCX_TCACHE(cache()) : MALLOCX_TCACHE_NONE);
  }
  [[nodiscard]] void* allocate(std::size_t size) const { return mallocx(size, flags()); }
  void free(void* block, std::size_t size) const { sdallocx(block, size, flags()); }

  unsigned arena = create("arenas.create");
};

template <class Resource>
struct StandardPool {
  void* allocate(std::size_t size) { return pool.allocate(size); }
  void free(void* block, std::size_t size) { pool.deallocate(block, size); }

  Resource pool;
};

}  // namespace lfalloc::bench
