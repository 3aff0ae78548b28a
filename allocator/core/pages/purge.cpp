#include "core/pages/purge.hpp"

#include "core/pages/free_runs.hpp"
#include "core/pages/huge_pages.hpp"
#include "core/pages/long_runs.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"

namespace lfalloc::pages {
namespace {

class Purger {
 public:
  Purger(size_t units, Slice& slice) : wanted_(units), slice_(slice) {}

  [[nodiscard]] bool is_done() const { return purged_ >= wanted_ || slice_.is_spent(); }
  [[nodiscard]] size_t purged() const { return purged_; }
  [[nodiscard]] bool met_only_refusals() const { return was_refused_ && purged_ == 0; }

  // Of the chunk's `allowed` units, the huge pages that have at least `fewest` dirty ones. A page
  // that is all free goes in one piece, which needs no split and lets the kernel drop its page
  // table, so that it can be a huge one again.
  bool purge_in(Chunk chunk, Bits allowed, size_t fewest) {
    for (size_t first = 0; first < kChunkUnits && !is_done(); first += kHugePageUnits) {
      const Bits page = bit_run(first, kHugePageUnits);
      const FreeUnits units = chunk.bitmap().load();
      const Bits dirty = units.dirty & page & allowed;
      if (count_bits(dirty) < fewest) continue;
      const Bits taken = (units.free & page & allowed) == page ? page : dirty;
      for_each_run(taken, [&](size_t unit, size_t length) {
        if (!slice_.is_spent()) purge_run({chunk.unit(unit), length});
      });
    }
    return is_done();
  }

 private:
  // The run is claimed like any other while the kernel works, so nobody waits.
  void purge_run(Run run) {
    const Claim claim = take_run(run, Want::kAny, Fill::kAnything);
    if (!claim) return;
    g_usage.note_claimed(0, claim.dirty_units);
    // The program may have asked for huge pages on a block that lay here.
    if (run.units == kHugePageUnits) offer_huge_pages(run, false);
    if (discard(run.start, run.bytes())) {
      purged_ += claim.dirty_units;
      slice_.spend_call(claim.dirty_units);
      return put_run(run, Contents::kClean);
    }
    was_refused_ = true;
    slice_.spend(policy::kStepsPerUnit / 2);
    g_usage.note_released(0, run.units);
    put_run(run, Contents::kDirty);
  }

  size_t wanted_;
  Slice& slice_;
  size_t purged_ = 0;
  bool was_refused_ = false;
};

}  // namespace

size_t surplus_units(bool for_purger) {
  const Totals totals = g_usage.estimate();
  if (totals.dirty == 0 || has_reserve()) return 0;
  const size_t resident = g_usage.resident_units(totals);
  return excess(totals.dirty, g_retention.allowance(totals.used, resident, !for_purger));
}

[[gnu::noinline]] void purge(size_t units, Slice& slice) {
  g_usage.gather();
  const size_t dirty = g_usage.estimate().dirty;
  if (dirty <= g_dirty_at_refusal.load(kRelaxed) * 3 / 2) return;
  Purger purger(units, slice);
  any_long_run(kHugePageUnits, Want::kDirty,
               [&](Chunk chunk) { return purger.purge_in(chunk, ~Bits{0}, kHugePageUnits); });
  for (size_t length = kShortRunUnits; length != 0 && !purger.is_done(); --length) {
    any_shard([&](size_t shard) {
      return any_short_run(length, Want::kDirty, shard, [&](Chunk chunk) {
        return purger.purge_in(chunk, ~Bits{0}, (length + 1) / 2);
      });
    });
  }
  if (purger.met_only_refusals()) g_dirty_at_refusal.store(dirty, kRelaxed);
}

void purge_within(Run run) {
  Slice slice = Slice::endless();
  Purger purger(run.units, slice);
  for_each_piece(run, [&purger](Chunk chunk, Bits units) { purger.purge_in(chunk, units, 1); });
}

size_t purge_anywhere(size_t units, bool takes_reserve) {
  g_usage.gather();
  if (g_usage.estimate().dirty == 0) return 0;
  Slice slice = Slice::endless();
  Purger purger(units, slice);
  any_chunk([&](Chunk chunk) {
    return purger.purge_in(chunk, takes_reserve ? ~Bits{0} : ~reserved_units(chunk), 1);
  });
  return purger.purged();
}

void purge_for_limit(size_t units) {
  if (!has_reserve()) {
    g_dirty_at_refusal.store(0, kRelaxed);
    Slice slice = Slice::endless();
    return purge(units, slice);
  }
  units = excess(units, purge_anywhere(units));
  if (units == 0) return;
  // khugepaged would fill the holes in again.
  if (reserved_run().units != 0 && !g_reserve_has_holes.exchange(true, kRelaxed)) {
    if (may_give_new_advice()) note_huge_pages(reserved_run());
    offer_huge_pages(reserved_run(), false);
  }
  purge_anywhere(units, true);
}

}  // namespace lfalloc::pages
