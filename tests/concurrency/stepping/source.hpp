// Where a scenario's blocks come from, and so its intruders' too: the heap, or an owning pool.
#pragma once

#include "library.hpp"
#include "support/expect.hpp"

namespace lfalloc::testing {

class Source {
 public:
  // The pool grows from the heap, so whatever it loses shows as a leak there.
  void use_pool() { is_pool_ = true; }
  [[nodiscard]] bool is_pool() const { return is_pool_; }

  // Like the heap, the pool then gives whole pages for a multiple of the page size.
  void* allocate(size_t size) {
    if (!is_pool_) return g_library.malloc(size);
    return g_library.pool_allocate(&pool_, size, size % 4096 == 0 ? 4096 : 16, &kUpstream);
  }
  void free(void* block, size_t size) {
    if (!is_pool_) return g_library.free(block);
    g_library.pool_deallocate(&pool_, block, size, &kUpstream);
  }
  // No call may be in progress.
  void release() {
    if (is_pool_) g_library.pool_reset(&pool_, nullptr, 0, &kUpstream);
  }

 private:
  static constexpr lfalloc_detail_upstream kUpstream{
      nullptr,
      [](void*, size_t bytes, size_t alignment) {
        void* block = g_library.memalign(alignment, bytes);
        EXPECT(block != nullptr);
        return block;
      },
      [](void*, void* block, size_t, size_t) { g_library.free(block); }};

  bool is_pool_ = false;
  lfalloc_detail_pool pool_{};
};

inline Source g_source;

}  // namespace lfalloc::testing
