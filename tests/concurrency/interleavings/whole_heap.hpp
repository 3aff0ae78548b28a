// The whole allocator, started afresh, and the lives of the threads that call it.
#pragma once

#include "concurrency/interleavings/slab_heap.hpp"
#include "concurrency/interleavings/thread_keys.hpp"
// The keys come first.
#include "cache_sources.hpp"
#include "checks_sources.hpp"
#include "debug/inspector.hpp"
#include "heap_sources.hpp"
#include "large_sources.hpp"

// Nothing is profiled or guarded.
// NOLINTBEGIN(misc-definitions-in-headers): a program includes this once.
namespace lfalloc::debug {

bool counts_allocations() { return false; }
bool watches_blocks() { return false; }
bool is_guarded(const void* /*block*/) { return false; }
bool try_free(void* /*block*/) { return false; }
void* allocate(std::size_t /*size*/, std::size_t /*alignment*/, bool /*zeroed*/,
               std::size_t /*size_class*/, HeapHandle /*heap*/) {
  std::abort();
}
std::size_t guarded_size(const void* /*block*/) { std::abort(); }
void* reallocate_guarded(void* /*block*/, std::size_t /*size*/, std::size_t /*alignment*/) {
  std::abort();
}
std::byte* resize_large(pages::Descriptor& /*descriptor*/, std::size_t /*size*/,
                        std::size_t /*alignment*/) {
  std::abort();
}
void end_sample(const void* /*block*/) {}
void count_allocation(const void* /*block*/, std::size_t /*size*/) {}
void start_watching() { cache::t_thread.cache->serve_inline(true); }
void follow_switches() {}
void give_blocks_back() {}

}  // namespace lfalloc::debug
// NOLINTEND(misc-definitions-in-headers)

namespace lfalloc::interleavings {

using cache::CacheRecord;
using cache::t_thread;

class WholeHeap : EmptyPageHeap {
 public:
  // The threads that are still alive end unseen. Once all that is held is freed, a trim must then
  // get every block and every record back.
  void finish() {
    check_records();
    for (std::size_t stack = 0; stack < kStacks; ++stack) set_stack_mapped(stack, false);
    caches_ = {};
    std::construct_at(std::addressof(t_thread))->direct_calls = policy::kCallsBeforeCache;
    for (void* block : kept_) deallocate(block);
    heap::trim();
    check(check_records() == 0, "every orphan is found");
    check(pages::g_usage.totals().used == 0, "no block is lost");
    check(pages::g_retention.lent_bytes() == 0, "all room that was lent comes back");
    for (std::size_t unit = 0; unit < kUnits; ++unit) {
      const pages::Descriptor* descriptor = pages::find_descriptor(unit_at(unit));
      check(descriptor == nullptr || descriptor->use.load() == pages::Use::kNone,
            "a free unit has no use");
      check(slabs::class_at(unit_at(unit)) == 0, "a free unit has no class");
    }
    check(pages::g_usage.mapped_units.load() == units_mapped(), "every mapping is counted");
    check(free_units() == units_mapped(), "every mapped unit is free, and can be found");
  }

 protected:
  // It starts with a region of `units`, and the kernel grants `most_mapped_units` in all.
  explicit WholeHeap(std::size_t units, std::size_t most_mapped_units = kUnits) {
    reset(slabs::g_shards, slabs::g_class_map, cache::g_all_records, cache::g_vacant_records,
          cache::g_owner_sets, cache::g_next_suspect, cache::g_donors, cache::g_record_groups,
          cache::g_records_made, cache::g_groups_owed, cache::g_extent_owed,
          cache::g_groups_with_spares, cache::g_cache_count, heap::g_dirty_left,
          heap::g_owes_empty_slabs, heap::g_has_first_thread, heap::g_exit_key, g_keys,
          slabs::g_gap_pass, slabs::g_gap_pass_is_for_growth, slabs::g_learned_classes, g_heaps,
          g_members);
    start_unmapped(most_mapped_units);
    model::make_thread_local(std::addressof(t_thread), sizeof t_thread);
    start_thread(0);
    if (units == 0) return;
    pages::put_run(pages::map_region(units, units * pages::kUnitBytes), pages::Contents::kClean);
  }

  // The caller becomes a new thread. The one that it was, if it has not exited, stays asleep.
  static void start_thread(std::size_t stack) {
    std::construct_at(std::addressof(t_thread))->stack = stack_at(stack);
  }

  // The same, and it makes the first and the last of the calls that earn a cache.
  void start_cached_thread(std::size_t stack) {
    start_thread(stack);
    heap::count_direct_call();
    t_thread.direct_calls = policy::kCallsBeforeCache - 1;
    heap::count_direct_call();
    check(t_thread.cache != nullptr, "a thread gets a cache");
    check(std::ranges::count(caches_, t_thread.cache) == 0, "no two threads share a cache");
    check(!Inspector::is_changing(*t_thread.cache),
          "nobody is still emptying a new thread's cache");
    caches_.at(stack) = t_thread.cache;
  }

  // The caller goes on as a thread that the constructor started with a cache.
  void resume_thread(std::size_t stack) {
    start_thread(stack);
    heap::watch_for_exit();
    t_thread.direct_calls = policy::kCallsBeforeCache;
    t_thread.cache = caches_.at(stack);
    cache::open_gate();
  }

  void exit_thread() {
    end_unseen();
    g_keys.run_destructors();
    check(t_thread.cache == nullptr && t_thread.gate == 0, "an exiting thread loses its cache");
  }

  void end_unseen() { std::ranges::replace(caches_, t_thread.cache, nullptr); }

  static void* allocate(std::size_t bytes) {
    void* block = heap::allocate(bytes);
    check(block != nullptr, "there is room");
    hold(block, bytes);
    return block;
  }

  // A huge block of the usual size would not fit the machine, so this goes past that choice.
  static void* allocate_huge(std::size_t units) {
    void* block = large::allocate_huge({.units = units});
    if (block == nullptr) return nullptr;
    hold(block, (units + large::kWitnessUnits) * pages::kUnitBytes);
    check(!pages::is_in_region(block), "a huge block is outside the regions");
    return block;
  }

  static void deallocate(void* block) {
    if (block != nullptr) heap::deallocate(let_go(block));
  }

  // Until finish().
  void keep(void* block) { *std::ranges::find(kept_, nullptr) = block; }

 private:
  // A record is on the vacant stack once, or else is owned, by its thread if that lives. Returns
  // how many are owned.
  std::size_t check_records() const {
    std::array<const CacheRecord*, 2 * kStacks> vacant{};
    auto* next = static_cast<CacheRecord*>(cache::g_vacant_records.top());
    for (std::size_t count = 0; next != nullptr;
         next = static_cast<CacheRecord*>(next->link_below.load())) {
      check(std::ranges::count(vacant, next) == 0, "a record is vacant once");
      vacant.at(count++) = next;
    }
    std::size_t owned = 0;
    for (auto* record = cache::first_record(); record != nullptr; record = record->next_of_all) {
      const bool is_owned = record->owner.load().value != 0;
      check(is_owned != (std::ranges::count(vacant, record) != 0), "a record is vacant or owned");
      owned += is_owned;
    }
    for (std::size_t stack = 0; stack < kStacks; ++stack) {
      if (caches_[stack] == nullptr) continue;
      check(cache::record_of(*caches_[stack]).owner.load().value == address_of(stack_at(stack)),
            "a live thread owns its record");
    }
    return owned;
  }

  static std::size_t free_units() {
    std::size_t count = 0;
    pages::any_chunk([&count](pages::Chunk chunk) {
      const Bits free = chunk.bitmap().load().free;
      check(free == chunk.in_regions().load(), "the regions are the free units");
      count += count_bits(free);
      return false;
    });
    return count;
  }

  // Of the live threads, by stack.
  std::array<cache::ThreadCache*, kStacks> caches_{};
  std::array<void*, 8> kept_{};
};

}  // namespace lfalloc::interleavings
