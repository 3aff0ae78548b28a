// The real page layer, started afresh on a few units. A program includes this once: the sources are
// part of its unit, so that a scenario can reset their private globals.
#pragma once

#include <memory>

#include "concurrency/interleavings/machine.hpp"
#include "debug/inspector.hpp"
#include "pages_sources.hpp"

namespace lfalloc::interleavings {

using model::check;
using pages::Fill;
using pages::Run;

template <class... Globals>
void reset(Globals&... globals) {
  (std::construct_at(&globals), ...);
}

struct EmptyPageHeap : Machine {
  EmptyPageHeap() {
    g_chosen_shards = {};
    g_shards_in_use = 1;
    reset(pages::g_zone_groups, pages::g_zone_shortcuts, pages::g_group_hints, pages::g_usage,
          pages::g_retention, pages::g_trust, pages::g_region_turns, pages::g_huge_page_turns,
          pages::g_sparing_until_second, pages::g_region_pieces, pages::g_dirty_at_refusal,
          pages::g_next_swept, pages::g_sweep_repeats_splits, pages::g_free_after_trim,
          pages::g_has_splits_to_repeat, g_clock);
  }
};

class PageHeap : EmptyPageHeap {
 public:
  // Each unit is in exactly one state, the counters agree, and the hints lead to every free run.
  void finish() {
    std::size_t used = 0;
    std::size_t dirty = 0;
    for (std::size_t index = 0; index < region_.units; ++index) {
      std::byte* unit = region_.after(index).start;
      const pages::FreeUnits units = pages::chunk_at(unit).bitmap().load();
      const Bits own = bit(pages::unit_in_chunk(unit));
      const bool is_free = (units.free & own) != 0;
      const bool is_dirty = (units.dirty & own) != 0;
      const bool is_used = holders(unit, pages::kUnitBytes) != 0 ||
                           pages::descriptor_at(unit).use.load() != pages::Use::kNone;
      check(is_free + is_used + !is_mapped(unit) == 1, "a unit is free, used or unmapped");
      check(is_free || !is_dirty, "only a free unit is dirty");
      check(!is_free || is_dirty || reads_as_zero(unit, pages::kUnitBytes), "a clean unit is zero");
      used += is_used;
      dirty += is_dirty;
    }
    const pages::Totals totals = pages::g_usage.totals();
    check(totals.used == used && totals.dirty == dirty, "the counters are right");
    for (std::size_t first = 0; first < kUnits; first += pages::kChunkUnits) {
      for (const pages::Want want : {pages::Want::kDirty, pages::Want::kAny}) {
        check(Inspector::is_filed(pages::chunk_at(unit_at(first)), want),
              "hints lead to free runs");
      }
    }
  }

 protected:
  // As grow() leaves it: these units are free and clean.
  PageHeap(std::size_t first, std::size_t units) : region_{unit_at(first), units} {
    pages::ensure_zones(region_);
    pages::g_usage.mapped_units.fetch_add(units);
    pages::join_regions(region_);
    pages::put_run(region_, pages::Contents::kClean);
  }

  [[nodiscard]] Run region() const { return region_; }

  // These give an empty run if the claim fails.
  static Run claim(std::size_t units, Fill fill = Fill::kAnything) {
    return hold_claim(pages::claim({.units = units, .fill = fill}), units, fill);
  }
  static Run claim_at(std::size_t first, std::size_t units) {
    return hold_claim(pages::claim_at({unit_at(first), units}), units, Fill::kAnything);
  }

  static void release(Run run) {
    if (run.start == nullptr) return;
    let_go(run.start);
    pages::release(run);
  }

 private:
  static Run hold_claim(pages::Claim claim, std::size_t units, Fill fill) {
    if (!claim) return {};
    const Run run{claim.start, units};
    if (fill == Fill::kZero || claim.dirty_units == 0) {
      check(reads_as_zero(run.start, run.bytes()), "units that are called zero are zero");
    }
    hold(run.start, run.bytes());
    return run;
  }

  Run region_;
};

}  // namespace lfalloc::interleavings
