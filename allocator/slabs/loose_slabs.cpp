#include "slabs/loose_slabs.hpp"

#include "pages/chunk_set.hpp"
#include "pages/reserve.hpp"

namespace lfalloc::slabs {
namespace {

// They come after the sets of partial slabs, and all shards share them.
class SlabSet {
 public:
  explicit constexpr SlabSet(std::size_t from_end) : index_(pages::kSlabSets - from_end) {}

  [[nodiscard]] pages::HintWord& hints(pages::Chunk chunk) const {
    return chunk.units().slab_hints[index_];
  }
  [[nodiscard]] bool looks_empty() const { return chunks().looks_empty(); }

  void add(pages::Chunk chunk, Bits slabs) const {
    hints(chunk).set_all(slabs);
    chunks().add(chunk);
  }

  // Calls `visit(Chunk)` until it returns true, which takes slabs out of hints().
  template <class Visit>
  void any_chunk(Visit visit) const {
    chunks().any([&](pages::Chunk chunk) {
      if (visit(chunk)) return true;
      chunks().remove(chunk);
      if (hints(chunk).load() != 0) chunks().add(chunk);
      return false;
    });
  }

  // Takes slabs out and calls `visit(Slab)` for each, until that returns true.
  template <class Visit>
  void drain(Visit visit) const {
    any_chunk([&](pages::Chunk chunk) {
      for (Bits rest = hints(chunk).load(); rest != 0; rest &= rest - 1) {
        const std::size_t unit = lowest_bit(rest);
        if (hints(chunk).clear(unit) && visit(Slab(chunk, unit))) return true;
      }
      return false;
    });
  }

 private:
  [[nodiscard]] pages::ChunkSet chunks() const {
    return pages::ChunkSet(pages::kRunSets + index_, 0);
  }

  std::size_t index_;
};

constexpr SlabSet kLoose(1);
constexpr SlabSet kDue(2);

// Passing a slab over is this much cheaper than a look at it.
constexpr std::size_t kPassesPerLook = 256;

bool may_purge(Slab slab) {
  return checks::may_purge_gaps() && (pages::reserved_units(slab.chunk()) & bit(slab.unit())) == 0;
}

// Returns whether it looked.
bool look_if_rested(Slab slab) {
  const SlabState state = slab.stack().state();
  const pages::Descriptor& descriptor = slab.descriptor();
  const std::size_t newly_free =
      state.fresh + excess(state.stacked, descriptor.examined_blocks.load(kRelaxed));
  if (newly_free == 0 || !may_purge(slab)) return false;
  const std::size_t slab_pages = kShapes[state.size_class].units * kUnitPages;
  if (!g_gap_policy.has_rested_since(descriptor.last_round.load(kRelaxed)) ||
      !g_gap_policy.is_worth_a_look(newly_free, state.outstanding(), slab_pages)) {
    kLoose.add(slab.chunk(), bit(slab.unit()));
    return false;
  }
  g_gap_policy.note_purged(purge_gaps(slab));
  return true;
}

}  // namespace

void mark_loose(Slab slab) {
  if ((kLoose.hints(slab.chunk()).load() & bit(slab.unit())) != 0) return;
  slab.descriptor().last_round.store(g_gap_policy.round(), kRelaxed);
  kLoose.add(slab.chunk(), bit(slab.unit()));
}

[[gnu::noinline]] void purge_gaps_if_due(std::uint64_t now, std::size_t used_units) {
  if (g_gap_policy.end_round(now, used_units)) {
    kLoose.any_chunk([](pages::Chunk chunk) {
      const Bits slabs = kLoose.hints(chunk).load();
      if (slabs != 0) kDue.add(chunk, slabs);
      kLoose.hints(chunk).clear_all(slabs);
      return false;
    });
  }
  if (kDue.looks_empty()) return;
  std::size_t passes = g_gap_policy.take_turn(now, used_units) * kPassesPerLook;
  if (passes == 0) return;
  kDue.drain([&passes](Slab slab) {
    passes = excess(passes, look_if_rested(slab) ? kPassesPerLook : 1);
    return passes == 0;
  });
}

[[gnu::noinline]] std::size_t purge_all_gaps() {
  std::size_t bytes = 0;
  for (const SlabSet set : {kDue, kLoose}) {
    set.drain([&bytes](Slab slab) {
      if (may_purge(slab)) bytes += purge_gaps(slab);
      return false;
    });
  }
  return bytes;
}

}  // namespace lfalloc::slabs
