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
[[gnu::always_inline]] inline void* clear_block(void* block, std::size_t size) {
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
[[gnu::noinline]] void note_slab_used_up(SizeClass size_class, std::size_t size,
                                         std::size_t alignment) {
  if (pages::units_below_peak() <= pages::kHugePageUnits) {
    slabs::g_learned_classes.note_slab_used_up(
        size_class, round_up(std::max<std::size_t>(size, 1), alignment), alignment);
  }
  see_to_upkeep();
}

[[gnu::noinline]] void* allocate_past_cache(SizeClass size_class, std::size_t size,
                                            std::size_t alignment, bool zeroed) {
  if (!cache::is_gate_open()) count_direct_call();
  return with_reclaim(slabs::block_bytes(size_class), [=] {
    const slabs::Taken taken = fetch_block(size_class);
    if (!taken) return taken.first;
    (taken.fresh ? checks::hand_out_fresh : checks::hand_out_fetched)(taken.first, size_class);
    if (zeroed && !taken.zeroed) clear_block(taken.first, size);
    if (taken.fresh && taken.left == 0) note_slab_used_up(size_class, size, alignment);
    return taken.first;
  });
}

[[gnu::always_inline]] inline void* allocate_in_class(SizeClass size_class, std::size_t size,
                                                      std::size_t alignment, bool zeroed) {
  void* block = nullptr;
  if (cache::try_close_gate()) {
    cache::ThreadCache& cache = *t_thread.cache;
    if (cache.bin(size_class).top != nullptr) {
      block = cache.bin(size_class).pop();
      cache::open_gate();
    } else {
      if (!cache::is_tiny(size_class)) block = cache.unpark(size_class);
      leave_cache(cache);
    }
  }
  if (block == nullptr) return allocate_past_cache(size_class, size, alignment, zeroed);
  checks::hand_out_cached(block, size_class);
  return zeroed ? clear_block(block, size) : block;
}

// A slab is aligned to the unit, and a size that is a multiple of the alignment has such a class.
[[gnu::always_inline]] inline SizeClass choose_class(std::size_t size, std::size_t alignment) {
  if (shares_slabs_with_other_threads()) alignment = std::max(alignment, kCacheLine);
  const std::size_t rounded = round_up(std::max<std::size_t>(size, 1), alignment);
  const SizeClass learned = slabs::g_learned_classes.class_for(rounded);
  if (alignment <= slabs::kAlignment || slabs::has_alignment(learned, alignment)) return learned;
  return alignment > kCacheLine ? slabs::round_class_for(rounded) : slabs::class_for(rounded);
}

[[gnu::noinline]] void* allocate_whole_units(std::size_t size, std::size_t alignment, bool zeroed) {
  if (size > PTRDIFF_MAX) return out_of_memory();
  const pages::Fill fill = zeroed ? pages::Fill::kZero : pages::Fill::kAnything;
  void* block = with_reclaim(size, [=] { return large::allocate_large(size, alignment, fill); });
  see_to_upkeep(block != nullptr ? pages::units_for(size) : 0);
  return block;
}

// Programs align the buffers of direct I/O to at least a sector.
bool may_be_for_io(std::size_t alignment) { return alignment >= kLeastPageBytes / 8; }

[[gnu::always_inline]] inline void* allocate_any(std::size_t size, std::size_t alignment,
                                                 bool zeroed) {
  // One large block may be all that a thread allocates after profiling is switched on.
  if (!is_for_slab(size, alignment)) debug::follow_switches();
  if (debug::counts_allocations()) [[unlikely]] {
    return debug::allocate(size, alignment, zeroed);
  }
  if (!is_for_slab(size, alignment) || may_be_for_io(alignment))
    return allocate_unwatched(size, alignment, zeroed);
  return allocate_in_class(choose_class(size, alignment), size, alignment, zeroed);
}

[[gnu::always_inline]] inline void* try_allocate_aligned(std::size_t size, std::size_t alignment) {
  if (size == 0 || size > cache::kMostInlineBytes) return nullptr;
  return try_allocate(round_up(size, alignment), alignment);
}

}  // namespace

[[gnu::noinline]] void* allocate_unwatched(std::size_t size, std::size_t alignment, bool zeroed,
                                           SizeClass size_class) {
  if (size_class == 0 && is_for_slab(size, alignment)) size_class = choose_class(size, alignment);
  void* block = size_class != 0 ? allocate_in_class(size_class, size, alignment, zeroed)
                                : allocate_whole_units(size, alignment, zeroed);
  if (block != nullptr && may_be_for_io(alignment) && is_aligned(block, os::page_size()) &&
      pages::is_in_region(block)) {
    pages::leave_shared_huge_pages(static_cast<std::byte*>(block),
                                   usable_size(block) & ~(os::page_size() - 1));
  }
  return block;
}

[[gnu::noinline]] void* allocate_slowly(std::size_t size) { return allocate_any(size, 1, false); }

void* allocate_aligned(std::size_t size, std::size_t alignment) {
  if (void* block = try_allocate_aligned(size, alignment)) return block;
  return allocate_any(size, alignment, false);
}

void* allocate_zeroed(std::size_t size) {
  if (void* block = try_allocate(size)) return std::memset(block, 0, size);
  return allocate_any(size, 1, true);
}

void* allocate_aligned_zeroed(std::size_t size, std::size_t alignment) {
  if (void* block = try_allocate_aligned(size, alignment)) return std::memset(block, 0, size);
  return allocate_any(size, alignment, true);
}

}  // namespace lfalloc::heap
