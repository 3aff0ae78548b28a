// Allocation, past the inline path.
#include <cstring>

#include "heap/guarding.hpp"
#include "heap/heap.hpp"
#include "heap/nominal_size.hpp"
#include "heap/observer.hpp"
#include "heap/upkeep.hpp"
#include "large/large.hpp"
#include "pages/huge_pages.hpp"
#include "pages/regions.hpp"
#include "platform/zeroing.hpp"

namespace lfalloc::heap {
namespace {

using pages::Fill;

[[gnu::always_inline]] inline void* hand_out(void* cached_block, SizeClass size_class) {
  checks::hand_out_cached(cached_block, size_class);
  return cached_block;
}

// From the thread's cache if it can be entered, and otherwise straight from a slab.
[[gnu::always_inline]] inline slabs::Taken take_block(SizeClass size_class, bool for_calloc) {
  if (!cache::try_close_gate()) {
    count_direct_call();
    return slabs::pop_block(size_class);
  }
  cache::ThreadCache& cache = *t_thread.cache;
  cache::Bin& bin = cache.bin(size_class);
  slabs::Taken taken{.first = bin.top != nullptr ? bin.pop() : cache.unpark(size_class)};
  if (!taken && !cache::is_tiny(size_class)) taken.first = cache.take_from_donor(size_class);
  if (!taken) taken = cache.refill(size_class, for_calloc);
  leave_cache(cache);
  return taken;
}

// The end of a slab is a moment at which retained memory has been used, or passed over.
[[gnu::noinline]] void note_slab_used_up(SizeClass size_class, std::size_t size,
                                         std::size_t alignment) {
  if (pages::g_usage.take_new_memory(slabs::kShapes[size_class].units)) {
    slabs::g_learned_classes.note_slab_used_up(size_class, size, alignment,
                                               pages::g_usage.estimate().used);
  }
  reclaim_before_growth(pages::kMostSlabUnits);
  purge_if_due();
}

// Only in a medium block is there a whole page that might never have been touched.
[[gnu::always_inline]] inline void* clear_block(void* block, std::size_t size) {
  if (size <= 2 * slabs::kMostSmallBytes) return std::memset(block, 0, size);
  clear_used_pages(static_cast<std::byte*>(block), size);
  return block;
}

[[gnu::noinline, gnu::flatten]] void* allocate_in_class(SizeClass size_class, std::size_t size,
                                                        std::size_t alignment, Fill fill) {
  return with_reclaim(slabs::block_bytes(size_class), [=] {
    const slabs::Taken taken = take_block(size_class, fill == Fill::kZero);
    if (taken && taken.fresh) checks::hand_out_fresh(taken.first, size_class);
    if (taken && !taken.fresh) checks::hand_out_fetched(taken.first, size_class);
    if (fill == Fill::kZero && taken && !taken.zeroed) clear_block(taken.first, size);
    if (taken.fresh && taken.left == 0) note_slab_used_up(size_class, size, alignment);
    return taken.first;
  });
}

[[gnu::noinline]] void* allocate_from_list(cache::ThreadCache& cache, SizeClass size_class,
                                           cache::List list) {
  cache.settle(size_class, list);
  leave_cache(cache);
  return hand_out(list.first, size_class);
}

// For an empty bin.
[[gnu::noinline]] void* allocate_past_bin(cache::ThreadCache& cache, SizeClass size_class,
                                          std::size_t size) {
  const cache::List list = cache.unpark_list(size_class);
  if (list.first != nullptr && cache.needs_settling(list)) {
    return allocate_from_list(cache, size_class, list);
  }
  cache::open_gate();
  return list.first != nullptr ? hand_out(list.first, size_class)
                               : allocate_in_class(size_class, size, 1, Fill::kAnything);
}

[[gnu::noinline]] void* allocate_from_pages(std::size_t size, std::size_t alignment, Fill fill,
                                            std::size_t least_units) {
  if (size > PTRDIFF_MAX) return out_of_memory();
  reclaim_before_growth(pages::units_for(size));
  if (least_units != 0) {
    if (void* block = large::allocate_large(size, alignment, fill, least_units)) return block;
  }
  return with_reclaim(size, [=] { return large::allocate_large(size, alignment, fill); });
}

// While blocks of its kind are being parked, a new one gets the kind's full length.
[[gnu::noinline]] void* allocate_whole_units(std::size_t size, std::size_t alignment, Fill fill) {
  if (!checks::kParksLargeBlocks || size > large::kMostLargeBytes ||
      alignment > pages::kUnitBytes || fill == Fill::kZero) {
    return allocate_from_pages(size, alignment, fill, 0);
  }
  if (!cache::try_close_gate()) {
    count_direct_call();
    return allocate_from_pages(size, alignment, fill, 0);
  }
  cache::ThreadCache& cache = *t_thread.cache;
  const cache::Kind kind = cache::large_kind_for(
      std::max(large::units_to_hold(size, alignment), cache::kFirstLargeUnits));
  void* run = cache.unpark(kind);
  if (run == nullptr) run = cache.take_from_donor(kind);
  const bool is_parked_kind = run == nullptr && cache.note_large_miss(kind);
  leave_cache(cache);
  if (run != nullptr) return large::revive_parked(static_cast<std::byte*>(run), alignment);
  return allocate_from_pages(size, alignment, fill, is_parked_kind ? cache::units_of(kind) : 0);
}

// Called with the gate closed, and opens it. Null if the bin is empty.
[[gnu::always_inline]] inline void* pop_from_bin(SizeClass size_class, std::size_t size,
                                                 Fill fill) {
  cache::Bin& bin = t_thread.cache->bin(size_class);
  void* block = bin.top != nullptr ? bin.pop() : nullptr;
  cache::open_gate();
  if (block == nullptr) return nullptr;
  hand_out(block, size_class);
  return fill == Fill::kZero ? clear_block(block, size) : block;
}

// A slab is aligned to the unit, and a size that is a multiple of the alignment has such a class.
[[gnu::always_inline]] inline void* allocate_plainly(std::size_t size, std::size_t alignment,
                                                     Fill fill) {
  if (!is_for_slab(size, alignment)) return allocate_whole_units(size, alignment, fill);
  const std::size_t rounded = round_up(std::max<std::size_t>(size, 1), alignment);
  SizeClass size_class = slabs::g_learned_classes.class_for(rounded);
  if (alignment > slabs::kAlignment && !slabs::has_alignment(size_class, alignment)) {
    size_class =
        alignment > kCacheLine ? slabs::round_class_for(rounded) : slabs::class_for(rounded);
  }
  if (cache::try_close_gate()) {
    const cache::Bin& bin = t_thread.cache->bin(size_class);
    if (bin.top == nullptr && fill != Fill::kZero && alignment <= slabs::kAlignment) {
      return allocate_past_bin(*t_thread.cache, size_class, size);
    }
    if (void* block = pop_from_bin(size_class, size, fill)) return block;
  }
  return allocate_in_class(size_class, fill == Fill::kZero ? size : rounded, alignment, fill);
}

// Programs align the buffers of direct I/O to at least this.
constexpr std::size_t kSectorBytes = 512;

[[gnu::noinline]] void* prepare_for_io(void* block) {
  const std::size_t page = os::page_size();
  if (block != nullptr && is_aligned(block, page) && pages::is_in_region(block)) {
    pages::leave_shared_huge_pages(static_cast<std::byte*>(block),
                                   usable_size(block) / page * page);
  }
  return block;
}

[[gnu::always_inline]] inline void* allocate_past_hooks(std::size_t size, std::size_t alignment,
                                                        Fill fill) {
  if (alignment >= kSectorBytes) return prepare_for_io(allocate_plainly(size, alignment, fill));
  return allocate_plainly(size, alignment, fill);
}

void* allocate_exactly(SizeClass size_class, std::size_t alignment, Fill fill) {
  const std::size_t size = slabs::block_bytes(size_class);
  void* block = cache::try_close_gate() ? pop_from_bin(size_class, size, fill) : nullptr;
  if (block == nullptr) block = allocate_in_class(size_class, size, alignment, fill);
  return alignment >= kSectorBytes ? prepare_for_io(block) : block;
}

// `size_class` is 0 unless the caller has chosen it.
[[gnu::noinline]] void* allocate_watched(std::size_t size, std::size_t alignment, Fill fill,
                                         SizeClass size_class = 0) {
  if (t_thread.watch == cache::Watch::kUnknown) start_watching();
  const bool zeroed = fill == Fill::kZero;
  void* block =
      t_thread.calls_until_guard != 0 ? count_towards_guard(size, alignment, zeroed) : nullptr;
  if (block == nullptr && size_class == 0 && alignment == 1 && !zeroed) {
    block = try_allocate(size, 1, true);
  }
  if (block == nullptr) {
    block = size_class != 0 ? allocate_exactly(size_class, alignment, fill)
                            : allocate_unwatched(size, alignment, zeroed);
  }
  if (block != nullptr) count_allocation(block, size);
  return block;
}

// One large block may be all that a thread allocates after profiling is switched on.
[[gnu::noinline]] void* allocate_any_large(std::size_t size, std::size_t alignment, Fill fill) {
  follow_profile_switch();
  if (is_watched()) return allocate_watched(size, alignment, fill);
  return allocate_unwatched(size, alignment, fill == Fill::kZero);
}

[[gnu::always_inline]] inline void* allocate_any(std::size_t size, std::size_t alignment,
                                                 Fill fill) {
  if (!is_for_slab(size, alignment)) return allocate_any_large(size, alignment, fill);
  if (is_watched()) [[unlikely]] {
    return allocate_watched(size, alignment, fill);
  }
  return allocate_past_hooks(size, alignment, fill);
}

[[gnu::always_inline]] inline void* try_allocate_aligned(std::size_t size, std::size_t alignment) {
  if (size == 0 || size > cache::kMostInlineBytes) return nullptr;
  return try_allocate(round_up(size, alignment), alignment);
}

}  // namespace

[[gnu::noinline]] void* allocate_unwatched(std::size_t size, std::size_t alignment, bool zeroed) {
  return allocate_past_hooks(size, alignment, zeroed ? Fill::kZero : Fill::kAnything);
}

[[gnu::noinline]] void* allocate_slowly(std::size_t size) {
  return allocate_any(size, 1, Fill::kAnything);
}

void* allocate_aligned(std::size_t size, std::size_t alignment) {
  if (void* block = try_allocate_aligned(size, alignment)) return block;
  return allocate_any(size, alignment, Fill::kAnything);
}

void* allocate_of_class(SizeClass size_class, std::size_t alignment, bool zeroed) {
  const Fill fill = zeroed ? Fill::kZero : Fill::kAnything;
  if (is_watched()) [[unlikely]] {
    return allocate_watched(slabs::block_bytes(size_class), alignment, fill, size_class);
  }
  return allocate_exactly(size_class, alignment, fill);
}

// jemalloc's programs count on zeroes up to the usable size, as when they grow a block with
// rallocx.
[[gnu::noinline]] static void* allocate_wholly_zeroed(std::size_t size, std::size_t alignment) {
  void* block = try_allocate_aligned(size, alignment);
  if (block != nullptr) return std::memset(block, 0, usable_size(block));
  block = allocate_any(size, alignment, Fill::kZero);
  if (block != nullptr) {
    clear_used_pages(static_cast<std::byte*>(block) + size, usable_size(block) - size);
  }
  return block;
}

void* allocate_zeroed(std::size_t size) {
  if (g_keeps_nominal_sizes.load(kRelaxed)) [[unlikely]] {
    return allocate_wholly_zeroed(size, 1);
  }
  if (void* block = try_allocate(size)) return std::memset(block, 0, size);
  return allocate_any(size, 1, Fill::kZero);
}

void* allocate_aligned_zeroed(std::size_t size, std::size_t alignment) {
  if (g_keeps_nominal_sizes.load(kRelaxed)) [[unlikely]] {
    return allocate_wholly_zeroed(size, alignment);
  }
  if (void* block = try_allocate_aligned(size, alignment)) return std::memset(block, 0, size);
  return allocate_any(size, alignment, Fill::kZero);
}

}  // namespace lfalloc::heap
