// Where a scenario's blocks come from, and so its intruders' too: malloc, a heap, or an owning
// pool.
#pragma once

#include "library.hpp"
#include "support/expect.hpp"

namespace lfalloc::testing {

class Source {
 public:
  // The pool grows from the heap, so whatever it loses shows as a leak there.
  void use_pool() { is_pool_ = true; }
  [[nodiscard]] bool is_pool() const { return is_pool_; }

  void use_heap() { heap_ = g_library.heap_create("source", 0); }
  [[nodiscard]] lfalloc_heap* heap() const { return heap_; }
  // A heap beside the source, whose blocks nobody uses. The first intruder destroys it.
  lfalloc_heap* make_side_heap() { return side_heap_ = g_library.heap_create("side", 0); }
  lfalloc_heap* take_side_heap() { return side_heap_.exchange(nullptr); }

  // Like the heap, the pool then gives whole pages for a multiple of the page size.
  void* allocate(size_t size) {
    if (heap_ != nullptr) return g_library.heap_malloc(heap_, size);
    if (!is_pool_) return g_library.malloc(size);
    return g_library.pool_allocate(&pool_, size, size % 4096 == 0 ? 4096 : 16, &kUpstream);
  }
  void free(void* block, size_t size) {
    if (!is_pool_) return g_library.free(block);
    g_library.pool_deallocate(&pool_, block, size, &kUpstream);
  }
  // No call may be in progress.
  void release() {
    g_library.heap_destroy(std::exchange(heap_, nullptr));
    g_library.heap_destroy(take_side_heap());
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

  lfalloc_heap* heap_ = nullptr;
  std::atomic<lfalloc_heap*> side_heap_{nullptr};
  bool is_pool_ = false;
  lfalloc_detail_pool pool_{};
};

inline Source g_source;

}  // namespace lfalloc::testing
