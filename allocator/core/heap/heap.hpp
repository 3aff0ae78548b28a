// The allocator. A function that fails returns null and sets errno to ENOMEM; errno is otherwise
// left alone. A pointer that is not a live block of ours is reported, and the process aborts.
#pragma once

#include "core/heap/own_heaps.hpp"
#include "core/heap/thread_state.hpp"
#include "core/slabs/learned_classes.hpp"

namespace lfalloc::heap {

inline bool is_for_slab(size_t size, size_t alignment) {
  return size <= slabs::kMostSlabBytes && alignment <= pages::kUnitBytes;
}

// `alignment` is a power of two. A call that names no heap uses the thread's default.
void* allocate_from(HeapHandle heap, size_t size);
void* allocate_from(HeapHandle heap, size_t size, size_t alignment, bool zeroed);
inline void* allocate_aligned(size_t size, size_t alignment) {
  return allocate_from(t_thread.heap, size, alignment, false);
}
void* allocate_zeroed(size_t size);
// Like reallocate(). The block need not have the alignment yet.
void* reallocate_aligned(void* block, size_t size, size_t alignment);
// Past debug/ and the default heap. `size_class` is 0 unless the caller has chosen it.
void* allocate_unwatched(size_t size, size_t alignment, bool zeroed, SizeClass size_class = 0,
                         HeapHandle heap = 0);

// For a large or huge block. Null, with the block unchanged, if it would have to be copied.
std::byte* resize_in_units(pages::Descriptor& descriptor, size_t size, size_t alignment);

size_t usable_size(const void* block);
HeapHandle heap_of(const void* block);
// What the inline paths below leave undone.
void* allocate_slowly(size_t size);
void deallocate_slowly(void* block);
void deallocate_uncached(void* block);
void* reallocate_slowly(void* block, size_t size);
// These three are called with the gate closed, and open it.
void deallocate_past_bin(void* block, cache::ThreadCache& cache, size_t key);
LFALLOC_CHECKS_TAG void deallocate_bin_top(void* block);
void deallocate_doubtful(void* block);

// Null if the block must come from allocate_slowly().
[[gnu::always_inline]] inline void* try_allocate(size_t size, size_t alignment = 1,
                                                 bool is_counted = false) {
  if (!cache::try_close_gate(size)) [[unlikely]]
    return nullptr;
  cache::ThreadCache& cache = *t_thread.cache;
  size_t key = is_counted ? cache.true_key_for(size) : cache.key_for(size);
  void* block = cache.bin_at(key).top;
#ifdef __x86_64__
  // Straight into the return register.
  asm("" : "+a"(block));
#endif
  // A learned class may lack an alignment that the size has.
  if (block == nullptr ||
      (slabs::block_bytes(key / slabs::ClassMap::kKeyStep) & (alignment - 1)) != 0 ||
      !checks::looks_intact(block)) [[unlikely]] {
    cache::open_gate();
    return nullptr;
  }
  cache.bin_at(key).top = slabs::next_of(block);
  std::atomic_signal_fence(kSeqCst);
  cache.bin_at(key).meter += cache::Bin::kPop;
  cache::open_gate();
  checks::hand_out_inline(block);
  return block;
}

[[gnu::always_inline]] inline void* allocate(size_t size) {
  if (void* block = try_allocate(size)) [[likely]]
    return block;
  return allocate_slowly(size);
}

[[gnu::always_inline]] inline void* allocate(size_t size, size_t alignment) {
  return alignment <= slabs::kAlignment ? allocate(size) : allocate_aligned(size, alignment);
}

// Null has key 0, whose bin is always empty, and so it is dealt with as that bin's top.
[[gnu::always_inline]] inline void deallocate_in(cache::ThreadCache& cache, void* block, size_t key,
                                                 bool accepted) {
  void* top = cache.bin_at(key).top;
  if (top == block) [[unlikely]]
    return deallocate_bin_top(block);
  if (!accepted && !checks::try_accept_free(block, key)) [[unlikely]] {
    return deallocate_doubtful(block);
  }
  // A block that may be cold is not written until it is known to stay in the bin.
  if constexpr (checks::kFreeReadsBlock) slabs::set_next(block, top);
  if (!cache.bin_at(key).pay_for_push()) [[unlikely]]
    return deallocate_past_bin(block, cache, key);
  if constexpr (!checks::kFreeReadsBlock) slabs::set_next(block, top);
  std::atomic_signal_fence(kSeqCst);
  cache.bin_at(key).top = block;
  cache::open_gate();
}

[[gnu::always_inline]] inline void deallocate(void* block) {
  if constexpr (checks::kFreeReadsBlock) prefetch_for_write(block);
  const size_t key = slabs::g_class_map.key_at(block);
  if (!cache::try_close_gate(key)) [[unlikely]]
    return deallocate_slowly(block);
  deallocate_in(*t_thread.cache, block, key, false);
}

inline bool is_aligned(const void* block, size_t alignment) {
  return (address_of(block) & (alignment - 1)) == 0;
}

inline bool belongs_in(SizeClass size_class, size_t size, size_t alignment = 1) {
  return size <= slabs::block_bytes(size_class) &&
         round_up(size, alignment) > slabs::kTooShort[size_class] &&
         (alignment <= slabs::kAlignment || slabs::has_alignment(size_class, alignment));
}

// False if in doubt.
[[gnu::always_inline]] inline bool stays_in_slab(void* block, size_t size, size_t alignment = 1) {
  const size_t key = slabs::g_class_map.key_at(block);
  return key - 1 < slabs::ClassMap::kKeyLimit - 1 &&
         belongs_in(key / slabs::ClassMap::kKeyStep, size, alignment) &&
         is_aligned(block, alignment) && checks::looks_live(block, key);
}

// Neither argument is zero. After a failure the block is unchanged.
[[gnu::always_inline]] inline void* reallocate(void* block, size_t size) {
  return stays_in_slab(block, size) ? block : reallocate_slowly(block, size);
}

}  // namespace lfalloc::heap
