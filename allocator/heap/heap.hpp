// The allocator. A function that fails returns null and sets errno to ENOMEM; errno is otherwise
// left alone. A pointer that is not a live block of ours is reported, and the process aborts.
#pragma once

#include "heap/checks.hpp"
#include "heap/thread_state.hpp"

namespace lfalloc::heap {

// `alignment` is a power of two.
void* allocate_aligned(std::size_t size, std::size_t alignment);
void* allocate_zeroed(std::size_t size);
// `block` is not null. After a failure it is unchanged.
void* reallocate(void* block, std::size_t size);
std::size_t usable_size(const void* block);
// Whether `address` is in one of our slabs, or starts a large block. Any address is safe.
bool owns(const void* address);
// Whether this copy of the allocator serves the process's malloc, which it calls to find out.
bool is_process_malloc();

// What the inline paths below leave undone.
void* allocate_slowly(std::size_t size);
void deallocate_slowly(void* block);
// These two are called inside the cache, and leave it.
void deallocate_past_bin(void* block, ThreadCache& cache, std::size_t key);
void deallocate_bin_top(void* block, ThreadCache& cache);

// For each size, its bin's key in words, which is a scale that an address can have.
inline constexpr std::array<std::uint8_t, kMostInlineBytes + 1> kBinWordForSize = [] {
  std::array<std::uint8_t, kMostInlineBytes + 1> words{};
  for (std::size_t size = 0; size < words.size(); ++size) {
    words[size] = static_cast<std::uint8_t>(slabs::class_for(size) * sizeof(Bin) / sizeof(void*));
  }
  return words;
}();

// Null if the block must come from allocate_slowly().
[[gnu::always_inline]] inline void* try_allocate_from(ThreadCache& cache, std::size_t size) {
  if (!cache.try_enter(size)) [[unlikely]] {
    return nullptr;
  }
  Bin& bin = cache.bin_at_key(kBinWordForSize[size] * sizeof(void*));
  if (bin.top == nullptr) [[unlikely]] {
    cache.leave();
    return nullptr;
  }
  void* block = bin.pop();
  cache.leave();
  return hand_out(block);
}

[[gnu::always_inline]] inline void* try_allocate(std::size_t size) {
  return try_allocate_from(*t_thread.inline_cache, size);
}

[[gnu::always_inline]] inline void* allocate(std::size_t size) {
  if (void* block = try_allocate(size)) [[likely]] {
    return block;
  }
  return allocate_slowly(size);
}

// Null has key 0, whose bin is always empty, and so it is dealt with as that bin's top.
[[gnu::always_inline]] inline void deallocate_in(ThreadCache& cache, void* block, std::size_t key) {
  Bin& bin = cache.bin_at_key(key);
  if (bin.top == block) [[unlikely]] {
    return deallocate_bin_top(block, cache);
  }
  void* top = bin.top;
  if (!bin.pay_for_push()) [[unlikely]] {
    return deallocate_past_bin(block, cache, key);
  }
  slabs::set_next(block, top);
  bin.top = block;
  cache.leave();
}

[[gnu::always_inline]] inline void deallocate(void* block) {
  if constexpr (kChecked) check_free(block);
  ThreadCache& cache = *t_thread.cache;
  const std::size_t key = slabs::g_class_map.key_at(block);
  if (!cache.try_enter(key)) [[unlikely]] {
    return deallocate_slowly(block);
  }
  deallocate_in(cache, block, key);
}

}  // namespace lfalloc::heap
