#include "api/containers/node_memory.hpp"

namespace lfalloc::testing {

std::atomic<std::size_t> live_blocks;
std::atomic<bool> out_of_memory;

namespace {

template <class Allocate>
void* counted(Allocate allocate) {
  void* block = out_of_memory.load(std::memory_order_relaxed) ? nullptr : allocate();
  if (block != nullptr) live_blocks.fetch_add(1, std::memory_order_relaxed);
  return block;
}

}  // namespace

extern "C" {

void* __real_lfalloc_malloc(std::size_t size);
void* __real_lfalloc_aligned_alloc(std::size_t alignment, std::size_t size);
void __real_lfalloc_free(void* block);

void* __wrap_lfalloc_malloc(std::size_t size) {
  return counted([&] { return __real_lfalloc_malloc(size); });
}

void* __wrap_lfalloc_aligned_alloc(std::size_t alignment, std::size_t size) {
  return counted([&] { return __real_lfalloc_aligned_alloc(alignment, size); });
}

void __wrap_lfalloc_free(void* block) {
  if (block != nullptr) live_blocks.fetch_sub(1, std::memory_order_relaxed);
  __real_lfalloc_free(block);
}

}  // extern "C"

}  // namespace lfalloc::testing
