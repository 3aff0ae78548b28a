// Allocation, past the inline path.
#include <cstring>

#include "core/heap/heap.hpp"
#include "core/large/large.hpp"
#include "core/pages/huge_pages.hpp"
#include "core/pages/regions.hpp"
#include "core/platform/zeroing.hpp"
#include "debug/hooks.hpp"

namespace lfalloc::heap {
namespace {

// Only in a long block is there a whole page that might never have been touched.
[[gnu::always_inline]] inline void* clear_block(void* block, size_t size) {
  if (size <= slabs::kMostSmallBytes) return std::memset(block, 0, size);
  clear_used_pages(static_cast<std::byte*>(block), size);
  return block;
}

// From the thread's cache if it can be entered, and otherwise straight from a slab.
slabs::Taken fetch_block(SizeClass size_class) {
  if (!cache::try_close_gate()) return slabs::pop_block(size_class);
  cache::ThreadCache& cache = *t_thread.cache;
  cache::Bin& bin = cache.bin(size_class);
  const slabs::Taken taken =
      bin.top != nullptr ? slabs::Taken{bin.pop()} : cache.refill(size_class);
  leave_cache(cache);
  return taken;
}

// The end of a slab tells which sizes fill slabs, and may be the end of an epoch.
[[gnu::noinline]] void note_slab_used_up(SizeClass size_class, size_t size, size_t alignment) {
  if (pages::units_below_peak() <= pages::kHugePageUnits)
    slabs::g_learned_classes.note_slab_used_up(
        size_class, round_up(std::max<size_t>(size, 1), alignment), alignment);
  see_to_upkeep();
}

[[gnu::noinline]] void* allocate_past_cache(SizeClass size_class, size_t size, size_t alignment,
                                            bool zeroed, HeapHandle handle) {
  if (!cache::is_gate_open()) count_direct_call();
  HeapRecord* heap = handle != 0 ? &record_for(handle) : nullptr;
  if (heap != nullptr && !charge(*heap, slabs::block_bytes(size_class))) return out_of_memory();
  void* block = with_reclaim(slabs::block_bytes(size_class), [=] {
    const auto taken =
        heap != nullptr ? fetch_heap_block(*heap, size_class) : fetch_block(size_class);
    if (!taken) return taken.first;
    (taken.fresh ? checks::hand_out_fresh : checks::hand_out_fetched)(taken.first, size_class);
    if (zeroed && !taken.zeroed) clear_block(taken.first, size);
    if (taken.fresh && taken.left == 0)
      heap != nullptr ? see_to_upkeep() : note_slab_used_up(size_class, size, alignment);
    return taken.first;
  });
  if (heap != nullptr && block == nullptr) heap->discharge(slabs::block_bytes(size_class));
  return block;
}

[[gnu::always_inline]] inline void* allocate_in_class(SizeClass size_class, size_t size,
                                                      size_t alignment, bool zeroed,
                                                      HeapHandle heap) {
  void* block = nullptr;
  if (cache::try_close_gate()) {
    cache::ThreadCache& cache = *t_thread.cache;
    if (heap != 0) {
      if (cache::Seat* seat = cache.seats().find(heap)) block = seat->pop(size_class);
      cache::open_gate();
    } else if (cache.bin(size_class).top != nullptr) {
      block = cache.bin(size_class).pop();
      cache::open_gate();
    } else {
      if (!cache::is_tiny(size_class)) block = cache.unpark(size_class);
      leave_cache(cache);
    }
  }
  if (block == nullptr) return allocate_past_cache(size_class, size, alignment, zeroed, heap);
  checks::hand_out_cached(block, size_class);
  return zeroed ? clear_block(block, size) : block;
}

// A slab is aligned to the unit, and a size that is a multiple of the alignment has such a class.
// What a block costs a heap of the program's own depends on its size alone.
[[gnu::always_inline]] inline SizeClass choose_class(size_t size, size_t alignment,
                                                     HeapHandle heap) {
  if (heap == 0 && shares_slabs_with_other_threads()) alignment = std::max(alignment, kCacheLine);
  const size_t rounded = round_up(std::max<size_t>(size, 1), alignment);
  const SizeClass usual =
      heap != 0 ? slabs::look_up_class(rounded) : slabs::g_learned_classes.class_for(rounded);
  if (alignment <= slabs::kAlignment || slabs::has_alignment(usual, alignment)) return usual;
  return alignment > kCacheLine ? slabs::round_class_for(rounded) : slabs::class_for(rounded);
}

// A heap is charged afterwards, so that a request which the kernel refuses never shows in its peak.
[[gnu::noinline]] void* allocate_whole_units(size_t size, size_t alignment, bool zeroed,
                                             HeapHandle heap) {
  if (size > PTRDIFF_MAX || (heap != 0 && !record_for(heap).may_fit(size))) return out_of_memory();
  const pages::Fill fill = zeroed ? pages::Fill::kZero : pages::Fill::kAnything;
  void* block = with_reclaim(size, [=] { return large::allocate_large(size, alignment, fill); });
  see_to_upkeep(block != nullptr ? pages::units_for(size) : 0);
  if (heap == 0 || block == nullptr) return block;
  Member* member = adopt(record_for(heap), block, lone_bytes(size, alignment));
  return member != nullptr ? describe_member(*member, block) : (deallocate(block), out_of_memory());
}

// Programs align the buffers of direct I/O to at least a sector.
bool may_be_for_io(size_t alignment) { return alignment >= kLeastPageBytes / 8; }

[[gnu::always_inline]] inline void* allocate_any(size_t size, size_t alignment, bool zeroed,
                                                 HeapHandle heap = t_thread.heap) {
  // One large block may be all that a thread allocates after profiling is switched on.
  if (!is_for_slab(size, alignment)) debug::follow_switches();
  if (debug::counts_allocations()) [[unlikely]]
    return debug::allocate(size, alignment, zeroed, 0, heap);
  if (!is_for_slab(size, alignment) || may_be_for_io(alignment))
    return allocate_unwatched(size, alignment, zeroed, 0, heap);
  return allocate_in_class(choose_class(size, alignment, heap), size, alignment, zeroed, heap);
}

}  // namespace

[[gnu::noinline]] void* allocate_unwatched(size_t size, size_t alignment, bool zeroed,
                                           SizeClass size_class, HeapHandle heap) {
  if (size_class == 0 && is_for_slab(size, alignment))
    size_class = choose_class(size, alignment, heap);
  void* block = size_class != 0 ? allocate_in_class(size_class, size, alignment, zeroed, heap)
                                : allocate_whole_units(size, alignment, zeroed, heap);
  if (block != nullptr && may_be_for_io(alignment) && is_aligned(block, os::page_size()) &&
      pages::is_in_region(block))
    pages::leave_shared_huge_pages(static_cast<std::byte*>(block),
                                   usable_size(block) & ~(os::page_size() - 1));
  return block;
}

[[gnu::noinline]] void* allocate_slowly(size_t size) {
  return t_thread.heap != 0 ? allocate_from(t_thread.heap, size) : allocate_any(size, 1, false, 0);
}

// This is the usual path for such a heap, and so it needs no stack frame.
[[gnu::noinline]] void* allocate_from(HeapHandle heap, size_t size) {
  if (heap == 0 || size - 1 >= slabs::kMostSlabBytes || debug::counts_allocations())
    return allocate_from(heap, size, 1, false);
  return allocate_in_class(slabs::look_up_class(size), size, 1, false, heap);
}

[[gnu::noinline]] void* allocate_from(HeapHandle heap, size_t size, size_t alignment, bool zeroed) {
  const bool is_inline = heap == 0 && size - 1 < cache::kMostInlineBytes;
  void* block = is_inline ? try_allocate(round_up(size, alignment), alignment) : nullptr;
  if (block == nullptr) return allocate_any(size, alignment, zeroed, heap);
  return zeroed ? std::memset(block, 0, size) : block;
}

void* allocate_zeroed(size_t size) {
  if (void* block = try_allocate(size)) return std::memset(block, 0, size);
  return allocate_any(size, 1, true);
}

}  // namespace lfalloc::heap
