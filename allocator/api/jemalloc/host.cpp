#include "api/jemalloc/host.hpp"

#include <malloc.h>

#include <cstdlib>
#include <cstring>

// Null if no lfalloc is loaded, or one from before the add-on.
#pragma weak lfalloc_detail_add_on_calls
#pragma weak lfalloc_detail_add_on_later_calls

namespace lfalloc::jemalloc {
namespace {

namespace other_malloc {

void* allocate(std::size_t size, std::size_t alignment, bool zeroed) {
  void* block = nullptr;
  if (posix_memalign(&block, std::max(alignment, sizeof block), size) != 0) return nullptr;
  return zeroed ? std::memset(block, 0, malloc_usable_size(block)) : block;
}

void* reallocate(void* block, std::size_t size, std::size_t alignment, bool zeroed) {
  if (alignment == 1 && !zeroed) return std::realloc(block, size);
  void* moved = allocate(size, alignment, zeroed);
  if (moved == nullptr) return nullptr;
  std::memcpy(moved, block, std::min(malloc_usable_size(moved), malloc_usable_size(block)));
  std::free(block);
  return moved;
}

constexpr api::BlockCalls kCalls{
    .nominal_size = [](std::size_t size, std::size_t) { return size; },
    .allocate = allocate,
    .reallocate = reallocate,
    .resize = [](void* block, std::size_t, std::size_t, bool) { return malloc_usable_size(block); },
    .usable_size = [](const void* block) { return malloc_usable_size(const_cast<void*>(block)); },
    .deallocate = std::free};

}  // namespace other_malloc

constinit thread_local bool t_is_attaching = false;

// So that no later call has to ask another malloc, perhaps in a signal handler.
[[gnu::constructor]] void find_host_at_load() { block_calls(); }

}  // namespace

[[gnu::noinline]] const api::BlockCalls& find_block_calls() {
  const api::BlockCalls* calls = &other_malloc::kCalls;
  if (&lfalloc_detail_add_on_calls != nullptr) {
    const api::HeapCalls& heap = *lfalloc_detail_add_on_calls();
    // The program's malloc has called mallocx, and so becomes lfalloc.
    if (t_is_attaching) return heap.blocks;
    t_is_attaching = true;
    if (heap.attach()) calls = &heap.blocks;
    t_is_attaching = false;
  }
  g_block_calls.store(calls, kRelaxed);
  return *calls;
}

const api::HeapCalls* heap_calls() {
  static_assert(offsetof(api::HeapCalls, blocks) == 0);
  const api::BlockCalls* calls = &block_calls();
  return calls != &other_malloc::kCalls ? reinterpret_cast<const api::HeapCalls*>(calls) : nullptr;
}

// The two functions may be found in different copies of lfalloc.
const api::LaterCalls* later_calls() {
  if (&lfalloc_detail_add_on_later_calls == nullptr || heap_calls() == nullptr) return nullptr;
  const api::LaterCalls* calls = lfalloc_detail_add_on_later_calls();
  return calls->earlier == heap_calls() ? calls : nullptr;
}

}  // namespace lfalloc::jemalloc
