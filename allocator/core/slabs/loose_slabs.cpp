#include "core/slabs/loose_slabs.hpp"

#include "core/pages/chunk_set.hpp"
#include "core/pages/reserve.hpp"

namespace lfalloc::slabs {
namespace {

// Two sets of hints, after those of the partial slabs, which all shards share. One gathers slabs
// while a pass empties the other.
class LooseSet {
 public:
  explicit LooseSet(std::size_t pass) : index_(pages::kSlabSets - 1 - pass % 2) {}

  [[nodiscard]] bool looks_empty() const { return chunks().looks_empty(); }
  [[nodiscard]] bool contains(Slab slab) const {
    return (hints(slab.chunk()).load() & bit(slab.unit())) != 0;
  }

  void add(Slab slab) const {
    hints(slab.chunk()).set(slab.unit());
    chunks().add(slab.chunk());
  }

  // Takes slabs out and calls `visit(Slab)` for each, while the slice lasts.
  template <class Visit>
  void drain(const Slice& slice, Visit visit) const {
    chunks().any([&](pages::Chunk chunk) {
      for (Bits rest = hints(chunk).load(); rest != 0; rest &= rest - 1) {
        if (slice.is_spent()) return true;
        if (hints(chunk).clear(lowest_bit(rest))) visit(Slab(chunk, lowest_bit(rest)));
      }
      chunks().remove(chunk);
      if (hints(chunk).load() != 0) chunks().add(chunk);
      return false;
    });
  }

 private:
  [[nodiscard]] pages::HintWord& hints(pages::Chunk chunk) const {
    return chunk.units().slab_hints[index_];
  }
  [[nodiscard]] pages::ChunkSet chunks() const {
    return pages::ChunkSet(pages::kRunSets + index_, 0);
  }

  std::size_t index_;
};

// A lost update only puts a look off.
constinit Atomic<std::size_t> g_gap_pass{0};
constinit Atomic<bool> g_gap_pass_is_for_growth{false};

bool may_purge(Slab slab) {
  return checks::may_purge_gaps() && (pages::reserved_units(slab.chunk()) & bit(slab.unit())) == 0;
}

bool is_due(Slab slab, SlabState state) {
  const auto rest =
      static_cast<std::uint8_t>(g_clock.epoch() - slab.descriptor().last_used.load(kRelaxed));
  const std::size_t pages = kShapes[state.size_class].units * kUnitPages;
  return rest >= policy::kRestEpochs &&
         (state.outstanding() <= pages + pages / 2 || !g_gap_pass_is_for_growth.load(kRelaxed));
}

}  // namespace

void mark_loose(Slab slab) {
  if (LooseSet(0).contains(slab) || LooseSet(1).contains(slab)) return;
  note_taken_from(slab);
  LooseSet(g_gap_pass.load(kRelaxed)).add(slab);
}

void owe_gaps(bool is_growing) {
  const std::size_t pass = g_gap_pass.load(kRelaxed);
  if (!is_growing) g_gap_pass_is_for_growth.store(false, kRelaxed);
  if (!LooseSet(pass + 1).looks_empty()) return;
  g_gap_pass_is_for_growth.store(is_growing, kRelaxed);
  g_gap_pass.store(pass + 1, kRelaxed);
}

[[gnu::noinline]] void pay_gaps(Slice& slice) {
  const std::size_t pass = g_gap_pass.load(kRelaxed);
  LooseSet(pass + 1).drain(slice, [&](Slab slab) {
    const SlabState state = slab.stack().state();
    slice.spend(1);
    if (state.available() == 0 || !may_purge(slab)) return;
    if (is_due(slab, state)) {
      purge_gaps(slab, slice);
    } else {
      LooseSet(pass).add(slab);
    }
  });
}

[[gnu::noinline]] std::size_t purge_all_gaps() {
  std::size_t bytes = 0;
  Slice slice = Slice::endless();
  for (const LooseSet set : {LooseSet(0), LooseSet(1)}) {
    set.drain(slice, [&](Slab slab) { bytes += may_purge(slab) ? purge_gaps(slab, slice) : 0; });
  }
  return bytes;
}

}  // namespace lfalloc::slabs
