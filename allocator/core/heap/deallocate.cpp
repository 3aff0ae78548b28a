// Freeing, past the inline path.
#include "core/heap/heap.hpp"
#include "core/large/large.hpp"
#include "debug/checks/diagnosis.hpp"
#include "debug/hooks.hpp"

namespace lfalloc::heap {
namespace {

[[gnu::noinline]] void overflow_bin(void* block, cache::ThreadCache& cache, SizeClass size_class) {
  checks::free_passes_bin(block, size_class);
  if (size_class == 0) {
    cache::open_gate();
    report_invalid_pointer(block);
  }
  if (!cache.try_renew(block, size_class)) cache.overflow(block, size_class);
  leave_cache(cache);
}

[[gnu::noinline]] void turn_away_delayed(void* block, cache::ThreadCache& cache) {
  cache.turn_away_delayed(block);
  leave_cache(cache);
}

[[gnu::noinline]] void push_block(void* block, SizeClass size_class) {
  const slabs::Slab slab = slabs::Slab::of_block(block, size_class);
  const bool is_released = slabs::push_blocks(slab, size_class, {block, block, 1});
  if (slab.member() != nullptr) slab.member()->heap->discharge(slabs::block_bytes(size_class));
  if (is_released) see_to_upkeep();
}

// The block ends up on top of the seat's list or its slab's stack, where a second free of it looks.
[[gnu::noinline]] void deallocate_past_seat(void* block, SizeClass size_class, Member& member) {
  if (debug::watches_blocks()) debug::end_sample(block);
  checks::accept_free(block, size_class);
  slabs::Slab(member).check_outstanding(block);
  if (!cache::is_gate_open()) count_direct_call();
  if (!cache::try_close_gate()) return push_block(block, size_class);
  cache::ThreadCache& cache = *t_thread.cache;
  cache::Seat* seat = cache.seats().find(member.handle());
  if (seat != nullptr && seat->tops[size_class] == block) return deallocate_bin_top(block);
  if (seat == nullptr) seat = cache.seats().claim(*member.heap, false);
  if (seat != nullptr && !seat->has_space(size_class)) seat->make_space(size_class);
  const bool is_kept = seat != nullptr && seat->has_space(size_class);
  if (is_kept) seat->push(block, size_class);
  cache.count_call();
  leave_cache(cache);
  if (!is_kept) push_block(block, size_class);
}

[[gnu::noinline]] void deallocate_whole_units(void* block) {
  if (block == nullptr) return;
  pages::Descriptor* descriptor = large::find_large(block);
  if (descriptor == nullptr) checks::report_stray_pointer(block, checks::Call::kFree);
  if (descriptor->member.load(kRelaxed) != nullptr) {
    if (Member* member = descriptor->member.exchange(nullptr, kRelaxed)) member->leave();
  }
  see_to_upkeep(large::free_large(*descriptor));
}

// Returns its class if it is still to go to a slab or the cache. Any other block is freed here.
[[gnu::always_inline]] inline SizeClass accept_block(void* block) {
  if (debug::watches_blocks() && debug::try_free(block)) [[unlikely]]
    return 0;
  const SizeClass size_class = slabs::class_at(block);
  size_class != 0 ? checks::accept_free(block, size_class) : deallocate_whole_units(block);
  return size_class;
}

}  // namespace

[[gnu::noinline]] void deallocate_past_bin(void* block, cache::ThreadCache& cache, size_t key) {
  const SizeClass size_class = key / slabs::ClassMap::kKeyStep;
  void* earlier = nullptr;
  if (!cache.try_delay(block, size_class, cache.bin_at(key).refund_push(), earlier))
    return overflow_bin(block, cache, size_class);
  if (earlier != nullptr) return turn_away_delayed(earlier, cache);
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

[[gnu::noinline]] static void deallocate_outside_heap_slabs(void* block) {
  const SizeClass size_class = accept_block(block);
  if (size_class == 0) return;
  slabs::restore_in_class_map(block, size_class);
  if (!cache::is_gate_open()) {
    // A first free left the block on its slab. After a new cache or upkeep, a second would miss it.
    slabs::Slab::of_block(block, size_class).check_outstanding(block);
    count_direct_call();
  }
  if (!cache::try_close_gate()) return push_block(block, size_class);
  deallocate_in(*t_thread.cache, block, size_class * slabs::ClassMap::kKeyStep, true);
}

// For the program's own heaps this is the usual path, and so it needs no stack frame.
[[gnu::noinline]] void deallocate_slowly(void* block) {
  Member* member = slabs::member_at(block);
  const SizeClass size_class = member != nullptr ? member->size_class.load(kRelaxed) : 0;
  if (size_class == 0) return deallocate_outside_heap_slabs(block);
  if (debug::watches_blocks() || !cache::try_close_gate())
    return deallocate_past_seat(block, size_class, *member);
  cache::Seat* seat = t_thread.cache->seats().find(member->handle());
  if (seat == nullptr || !seat->has_space(size_class) || seat->tops[size_class] == block ||
      !t_thread.cache->try_count_call())
    return cache::open_gate(), deallocate_past_seat(block, size_class, *member);
  checks::accept_free(block, size_class);
  seat->push(block, size_class);
  cache::open_gate();
}

void deallocate_uncached(void* block) {
  if (const SizeClass size_class = accept_block(block)) push_block(block, size_class);
}

}  // namespace lfalloc::heap
