// Allocation, past the inline path.
#include <cstring>

#include "heap/heap.hpp"
#include "heap/observer.hpp"
#include "heap/upkeep.hpp"
#include "large/large.hpp"

namespace lfalloc::heap {
namespace {

using pages::Fill;

// From the thread's cache if it can be entered, and otherwise straight from a slab.
[[gnu::always_inline]] inline slabs::Taken take_block(SizeClass size_class, bool for_calloc) {
  if (!cache::try_close_gate()) {
    count_direct_call();
    return slabs::pop_block(size_class);
  }
  cache::ThreadCache& cache = *t_thread.cache;
  cache::Bin& bin = cache.bin(size_class);
  const slabs::Taken taken =
      bin.top != nullptr ? slabs::Taken{.first = bin.pop()} : cache.refill(size_class, for_calloc);
  cache::open_gate();
  return taken;
}

[[gnu::noinline, gnu::flatten]] void* allocate_in_class(SizeClass size_class,
                                                        std::size_t bytes_to_zero) {
  return with_reclaim(slabs::block_bytes(size_class), [=] {
    const slabs::Taken taken = take_block(size_class, bytes_to_zero != 0);
    hand_out(taken.first);
    if (bytes_to_zero != 0 && taken && !taken.zeroed) std::memset(taken.first, 0, bytes_to_zero);
    // A new slab is a moment at which retained memory has been used, or passed over.
    if (taken.fresh && taken.left == 0) purge_if_due();
    return taken.first;
  });
}

[[gnu::noinline]] void* allocate_whole_units(std::size_t size, std::size_t alignment, Fill fill) {
  if (size > PTRDIFF_MAX) return out_of_memory();
  return with_reclaim(size, [=] { return large::allocate_large(size, alignment, fill); });
}

// A slab is aligned to the unit, and a size that is a multiple of the alignment has such a class.
[[gnu::always_inline]] inline void* allocate_unsampled(std::size_t size, std::size_t alignment,
                                                       Fill fill) {
  if (size > slabs::kMostSlabBytes || alignment > pages::kUnitBytes) {
    return allocate_whole_units(size, alignment, fill);
  }
  const SizeClass size_class =
      slabs::class_for(round_up(std::max<std::size_t>(size, 1), alignment));
  if (cache::try_close_gate()) {
    cache::Bin& bin = t_thread.cache->bin(size_class);
    void* block = bin.top != nullptr ? bin.pop() : nullptr;
    cache::open_gate();
    if (hand_out(block) != nullptr)
      return fill == Fill::kZero ? std::memset(block, 0, size) : block;
  }
  return allocate_in_class(size_class, fill == Fill::kZero ? size : 0);
}

[[gnu::noinline]] void* allocate_at_sample(std::size_t size, std::size_t alignment, Fill fill) {
  if (!restart_countdown(size)) return allocate_unsampled(size, alignment, fill);
  void* block = size <= PTRDIFF_MAX ? large::allocate_large(size, alignment, fill) : nullptr;
  // Better to lose a sample than to fail where a slab has room.
  if (block == nullptr) return allocate_unsampled(size, alignment, fill);
  large::find_large(block)->sample.store(observer()->allocated(size), kRelaxed);
  return block;
}

[[gnu::always_inline]] inline void* allocate_any(std::size_t size, std::size_t alignment,
                                                 Fill fill) {
  if (count_down(size)) [[unlikely]] {
    return allocate_at_sample(size, alignment, fill);
  }
  return allocate_unsampled(size, alignment, fill);
}

}  // namespace

[[gnu::noinline]] void* allocate_slowly(std::size_t size) {
  return allocate_any(size, 1, Fill::kAnything);
}

void* allocate_aligned(std::size_t size, std::size_t alignment) {
  if (size != 0 && size <= cache::kMostInlineBytes) {
    if (void* block = try_allocate(round_up(size, alignment))) return block;
  }
  return allocate_any(size, alignment, Fill::kAnything);
}

void* allocate_zeroed(std::size_t size) {
  if (void* block = try_allocate(size)) return std::memset(block, 0, size);
  return allocate_any(size, 1, Fill::kZero);
}

}  // namespace lfalloc::heap
