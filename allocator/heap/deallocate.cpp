// Freeing, past the inline path.
#include "checks/diagnosis.hpp"
#include "heap/guarding.hpp"
#include "heap/heap.hpp"
#include "heap/observer.hpp"
#include "heap/upkeep.hpp"
#include "large/large.hpp"

namespace lfalloc::heap {
namespace {

bool goes_alone(const cache::ThreadCache& cache, SizeClass size_class) {
  return cache::kKindBytes[size_class] > cache::kMostInlineBytes &&
         !cache.has_room_in_bin(size_class);
}

[[gnu::noinline]] void overflow_bin(void* block, cache::ThreadCache& cache, SizeClass size_class) {
  if (size_class == 0) {
    cache::open_gate();
    report_invalid_pointer(block);
  }
  if (!goes_alone(cache, size_class) || !cache.park_alone(block, size_class)) {
    cache.keep_or_turn_away(block, size_class);
  }
  leave_cache(cache);
}

[[gnu::noinline]] void park_or_overflow(void* block, cache::ThreadCache& cache,
                                        SizeClass size_class) {
  checks::free_passes_bin(block, size_class);
  if (!goes_alone(cache, size_class) || !cache.try_park_alone(block, size_class)) {
    return overflow_bin(block, cache, size_class);
  }
  cache::open_gate();
}

[[gnu::noinline]] void turn_away_delayed(void* block, cache::ThreadCache& cache) {
  cache.turn_away_delayed(block);
  leave_cache(cache);
}

[[gnu::noinline]] void deallocate_accepted(void* block, SizeClass size_class);

[[gnu::noinline, gnu::flatten]] void deallocate_directly(void* block, SizeClass size_class) {
  const slabs::Slab slab = slabs::Slab::of_block(block, size_class);
  if (count_direct_call()) [[unlikely]] {
    // A first free before this call left the block on its slab; a second after it looks in the
    // cache.
    slab.check_outstanding(block);
    return deallocate_accepted(block, size_class);
  }
  if (slabs::push_blocks(slab, size_class, {block, block, 1})) purge_if_due();
}

void deallocate_accepted(void* block, SizeClass size_class) {
  if (!cache::try_close_gate()) return deallocate_directly(block, size_class);
  deallocate_in(*t_thread.cache, block, size_class * slabs::ClassMap::kKeyStep, true);
}

void end_use(pages::Descriptor& descriptor) {
  descriptor.nominal_bytes.store(0, kRelaxed);
  large::review_large(descriptor);
  if (!large::is_huge(descriptor)) checks::large_freed(large::run_of(descriptor).start);
}

void free_and_tidy(pages::Descriptor& descriptor) {
  large::free_large(descriptor);
  purge_if_due();
}

// The block is marked first, since another thread may take it the moment that it is parked.
bool try_park_large(pages::Descriptor& descriptor) {
  const pages::Run run = large::run_of(descriptor);
  if (large::is_huge(descriptor) || run.units < cache::kFirstLargeUnits ||
      run.units > cache::kMostLargeKindUnits) {
    return false;
  }
  if (!cache::try_close_gate()) {
    count_direct_call();
    return false;
  }
  cache::ThreadCache& cache = *t_thread.cache;
  const cache::Kind kind = cache::large_kind_for(run.units);
  descriptor.use.store(pages::Use::kParked, kRelaxed);
  const bool parked = run.units == cache::units_of(kind) &&
                      (cache.try_park_alone(run.start, kind) || cache.park_alone(run.start, kind));
  if (!parked) cache.note_large_turned_away(kind);
  cache::open_gate();
  return parked;
}

[[gnu::noinline]] void deallocate_whole_units(void* block) {
  if (block == nullptr) return;
  pages::Descriptor* descriptor = large::find_large(block);
  if (descriptor == nullptr) checks::report_stray_pointer(block, checks::Call::kFree);
  end_use(*descriptor);
  if (!checks::kParksLargeBlocks || !try_park_large(*descriptor)) free_and_tidy(*descriptor);
}

[[gnu::always_inline]] inline void deallocate_unguarded(void* block) {
  const SizeClass size_class = slabs::class_at(block);
  if (size_class == 0) return deallocate_whole_units(block);
  checks::accept_free(block, size_class);
  slabs::restore_in_class_map(block, size_class);
  deallocate_accepted(block, size_class);
}

[[gnu::noinline]] void deallocate_watched(void* block) {
  end_sample(block);
  if (block != nullptr && may_be_guarded(block) && guards()->try_release(block)) return;
  deallocate_unguarded(block);
}

}  // namespace

void release_large(pages::Descriptor& descriptor) {
  end_sample(descriptor.start.load(kRelaxed));
  end_use(descriptor);
  free_and_tidy(descriptor);
}

[[gnu::noinline]] void deallocate_past_bin(void* block, cache::ThreadCache& cache,
                                           std::size_t key) {
  const SizeClass size_class = key / slabs::ClassMap::kKeyStep;
  const std::size_t length = cache.bin_at(key).refund_push();
  if (!cache.should_delay(size_class, length)) return park_or_overflow(block, cache, size_class);
  if (void* earlier = cache.delay(block, size_class)) return turn_away_delayed(earlier, cache);
  cache::open_gate();
}

[[gnu::noinline]] void deallocate_bin_top(void* block) {
  cache::open_gate();
  if (block != nullptr) report_double_free(block);
}

[[gnu::noinline]] void deallocate_doubtful(void* block) {
  cache::open_gate();
  deallocate_slowly(block);
}

[[gnu::noinline]] void deallocate_slowly(void* block) {
  if (guards() != nullptr || observer() != nullptr) [[unlikely]] {
    return deallocate_watched(block);
  }
  deallocate_unguarded(block);
}

}  // namespace lfalloc::heap
