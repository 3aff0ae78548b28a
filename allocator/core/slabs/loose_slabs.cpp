#include "core/slabs/loose_slabs.hpp"

#include "core/pages/reserve.hpp"
#include "core/slabs/slab_set.hpp"

namespace lfalloc::slabs {
namespace {

// Two sets, after those of the partial slabs, which all shards share. One gathers slabs
// while a pass empties the other.
SlabSet loose_set(size_t pass) { return {pages::kSlabSets - 1 - pass % 2, 0}; }

// A lost update only puts a look off.
constinit Atomic<size_t> g_gap_pass{0};
constinit Atomic<bool> g_gap_pass_is_for_growth{false};

bool may_purge(Slab slab) {
  return checks::may_purge_gaps() && (pages::reserved_units(slab.chunk()) & bit(slab.unit())) == 0;
}

bool is_due(Slab slab, SlabState state) {
  const auto rest =
      static_cast<std::uint8_t>(g_clock.epoch() - slab.descriptor().last_used.load(kRelaxed));
  const size_t pages = kShapes[state.size_class].units * kUnitPages;
  return rest >= policy::kRestEpochs &&
         (state.outstanding() <= pages + pages / 2 || !g_gap_pass_is_for_growth.load(kRelaxed));
}

// As a visitor, if the slab is in a heap of the program's own.
size_t tend(Slab slab, Slice& slice) {
  Member* member = slab.descriptor().member.load(kRelaxed);
  if (member != nullptr && !member->try_pin(member->handle())) return 0;
  const size_t bytes = purge_gaps(Slab(slab.base(), member), slice);
  if (member != nullptr) member->unpin();
  return bytes;
}

}  // namespace

void mark_loose(Slab slab) {
  if (loose_set(0).contains(slab) || loose_set(1).contains(slab)) return;
  note_taken_from(slab);
  loose_set(g_gap_pass.load(kRelaxed)).add(slab);
}

void owe_gaps(bool is_growing) {
  const size_t pass = g_gap_pass.load(kRelaxed);
  if (!is_growing) g_gap_pass_is_for_growth.store(false, kRelaxed);
  if (!loose_set(pass + 1).looks_empty()) return;
  g_gap_pass_is_for_growth.store(is_growing, kRelaxed);
  g_gap_pass.store(pass + 1, kRelaxed);
}

[[gnu::noinline]] void pay_gaps(Slice& slice) {
  const size_t pass = g_gap_pass.load(kRelaxed);
  if (slice.is_spent()) return;
  loose_set(pass + 1).drain([&](Slab slab) {
    const SlabState state = slab.stack().state();
    slice.spend(1);
    if (state.available() != 0 && may_purge(slab))
      is_due(slab, state) ? static_cast<void>(tend(slab, slice)) : loose_set(pass).add(slab);
    return slice.is_spent();
  });
}

[[gnu::noinline]] size_t purge_all_gaps() {
  size_t bytes = 0;
  Slice slice = Slice::endless();
  for (const SlabSet set : {loose_set(0), loose_set(1)}) {
    set.drain([&](Slab slab) { return bytes += may_purge(slab) ? tend(slab, slice) : 0, false; });
  }
  return bytes;
}

}  // namespace lfalloc::slabs
