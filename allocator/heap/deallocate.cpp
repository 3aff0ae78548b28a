// Freeing, past the inline path.
#include "heap/heap.hpp"
#include "heap/observer.hpp"
#include "heap/upkeep.hpp"
#include "large/large.hpp"

namespace lfalloc::heap {
namespace {

[[gnu::noinline]] void overflow_bin(void* block, cache::ThreadCache& cache, SizeClass size_class) {
  if (size_class == 0) {
    cache::open_gate();
    report_invalid_pointer(block);
  }
  const bool check_purge = cache.keep_or_spill(block, size_class);
  cache::open_gate();
  if (check_purge) purge_if_due();
}

[[gnu::noinline]] void spill_delayed(void* block, cache::ThreadCache& cache) {
  const bool check_purge = cache.spill(block, cache::class_of_delayed(block));
  cache::open_gate();
  if (check_purge) purge_if_due();
}

[[gnu::noinline, gnu::flatten]] void deallocate_directly(void* block, SizeClass size_class) {
  const slabs::Slab slab = slabs::Slab::of_block(block, size_class);
  if (count_direct_call()) [[unlikely]] {
    // A first free before this call left the block on its slab; a second after it looks in the
    // cache.
    slab.check_outstanding(block);
    return deallocate_slowly(block);
  }
  if (slabs::push_blocks(slab, size_class, {block, block, 1})) purge_if_due();
}

[[gnu::noinline]] void deallocate_whole_units(void* block) {
  if (block == nullptr) return;
  pages::Descriptor* descriptor = large::find_large(block);
  if (descriptor == nullptr) report_invalid_pointer(block);
  end_sample(*descriptor);
  large::free_large(*descriptor);
  purge_if_due();
}

}  // namespace

[[gnu::noinline]] void deallocate_past_bin(void* block, cache::ThreadCache& cache,
                                           std::size_t key) {
  const SizeClass size_class = key / slabs::ClassMap::kKeyStep;
  const std::size_t length = cache.bin_at(key).refund_push();
  if (!cache.should_delay(size_class, length)) return overflow_bin(block, cache, size_class);
  if (void* earlier = cache.delay(block)) return spill_delayed(earlier, cache);
  cache::open_gate();
}

[[gnu::noinline]] void deallocate_bin_top(void* block) {
  cache::open_gate();
  if (block != nullptr) report_double_free(block);
}

[[gnu::noinline]] void deallocate_slowly(void* block) {
  const SizeClass size_class = slabs::class_at(block);
  if (size_class == 0) return deallocate_whole_units(block);
  if (!cache::try_close_gate()) return deallocate_directly(block, size_class);
  deallocate_in(*t_thread.cache, block, size_class * slabs::ClassMap::kKeyStep);
}

}  // namespace lfalloc::heap
