// The real slab layer on the real page layer, started afresh.
#pragma once

#include "concurrency/interleavings/page_heap.hpp"
#include "debug/inspector.hpp"

namespace lfalloc::pages {

inline auto* map_once(Atomic<DormantBlocks*>& table) {
  return map_once(reinterpret_cast<Atomic<interleavings::DormantTable*>&>(table));
}

}  // namespace lfalloc::pages

#include "slabs_sources.hpp"

// NOLINTNEXTLINE(misc-definitions-in-headers): a program includes this once.
void lfalloc::debug::end_samples(std::byte* /*slab*/, std::size_t /*size_class*/) {}

namespace lfalloc::interleavings {

using slabs::SizeClass;
using slabs::Slab;

class SlabHeap : public PageHeap {
 public:
  // A slab's counts match what is held. It can be found if it has free blocks, and it has been
  // released if it is empty, unless it is a current slab.
  void finish() {
    std::size_t slab_units = 0;
    for (std::size_t unit = 0; unit < region().units; ++unit) {
      const Slab slab(unit_at(unit));
      const slabs::SlabState state = slab.stack().state();
      if (state.size_class == 0) continue;
      const std::size_t bytes = slabs::kShapes[state.size_class].units * pages::kUnitBytes;
      check(state.outstanding() == holders(slab.base(), bytes), "no block is lost");
      check(!slabs::has_spare_blocks(state, state.size_class) ||
                Inspector::is_findable(slab, state.size_class),
            "a slab with free blocks can be found");
      check(state.outstanding() != 0 || is_current(slab, state.size_class),
            "an empty slab is released");
      slab_units += slabs::kShapes[state.size_class].units;
    }
    check(pages::g_usage.totals().used == slab_units + other_units, "a retired slab is released");
    PageHeap::finish();
  }

 protected:
  explicit SlabHeap(std::size_t units) : PageHeap(0, units) {
    reset(slabs::g_shards, slabs::g_gap_pass, slabs::g_gap_pass_is_for_growth);
    for (std::size_t unit = 0; unit < units; ++unit) slabs::g_class_map.clear(unit_at(unit));
  }

  // Null if the units have run out.
  static void* allocate(SizeClass size_class, std::size_t shard = 0) {
    choose_shard(shard);
    return hold_block(slabs::pop_block(size_class), size_class);
  }

  static void* hold_block(slabs::Taken taken, SizeClass size_class) {
    if (!taken) return nullptr;
    const std::size_t bytes = slabs::block_bytes(size_class);
    check(!taken.zeroed || reads_as_zero(taken.first, bytes), "a block called zero is zero");
    hold(taken.first, bytes);
    check(slabs::class_at(taken.first) == size_class, "a block's address gives its class");
    return taken.first;
  }

  static void deallocate(void* block, SizeClass size_class, std::size_t shard = 0) {
    if (block == nullptr) return;
    choose_shard(shard);
    slabs::push_blocks(Slab::of_block(block, size_class), size_class, {let_go(block), block, 1});
  }

  // Units that the scenario holds outside any slab.
  std::size_t other_units = 0;

 private:
  static bool is_current(Slab slab, SizeClass size_class) {
    return slabs::is_small(size_class) &&
           std::ranges::any_of(slabs::g_shards, [=](const auto& shard) {
             return shard.current[size_class].load() == slab.base();
           });
  }
};

}  // namespace lfalloc::interleavings
