#include "core/heap/upkeep.hpp"

#include <cerrno>

#include "core/cache/records.hpp"
#include "core/heap/thread_state.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/purge.hpp"
#include "core/pages/regions.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"
#include "core/pages/sweep.hpp"
#include "core/pages/turns.hpp"
#include "core/slabs/loose_slabs.hpp"
#include "debug/hooks.hpp"

namespace lfalloc::heap {
namespace {

// The dirty units that were left when a surplus was last looked at.
constinit Atomic<size_t> g_dirty_left{0};
constinit Atomic<bool> g_owes_empty_slabs{false};

void end_epoch_if_over(std::uint64_t now) {
  const size_t used = pages::g_usage.estimate().used;
  const bool is_second = g_clock.end_second(now);
  if (!is_second && !g_clock.end_growth(used * pages::kUnitBytes)) return;
  const bool is_round = is_second && g_clock.seconds() % policy::kRecentSeconds == 0;
  if (is_second) {
    pages::g_usage.gather();
    pages::g_retention.end_second(pages::g_usage.estimate().used);
    pages::g_dirty_at_refusal.store(0, kRelaxed);
    pages::g_region_turns.reset();
    pages::g_huge_page_turns.reset();
  }
  cache::owe_spares(!is_second);
  if (pages::has_reserve()) return;
  if (is_round) g_owes_empty_slabs.store(true, kRelaxed);
  if (used >= pages::units_for(policy::kLeastHeapForGaps) && !pages::g_retention.keeps_everything())
    slabs::owe_gaps(!is_second);
  pages::owe_sweep(is_round);
}

// A surplus that grows is purged at once. One that falls is being used, as by a job that has woken.
void purge_surplus(Slice& slice, bool takes_steady_surplus) {
  const size_t dirty = pages::g_usage.estimate().dirty;
  const size_t left = g_dirty_left.load(kRelaxed);
  const size_t surplus = pages::surplus_units();
  if (surplus == 0) {
    if (left != 0) g_dirty_left.store(0, kRelaxed);
    return;
  }
  if (dirty > left || (takes_steady_surplus && dirty == left)) pages::purge(surplus, slice);
  g_dirty_left.store(pages::g_usage.estimate().dirty, kRelaxed);
}

void pay_debts(Slice& slice) {
  cache::pay_spares(slice);
  if (!slice.is_spent() && g_owes_empty_slabs.load(kRelaxed))
    g_owes_empty_slabs.store(!slabs::release_empty_current_slabs(slice), kRelaxed);
  pages::pay_sweep(slice);
  slabs::pay_gaps(slice);
}

void gather_free_blocks() {
  debug::give_blocks_back();
  cache::flush_own_cache();
  cache::retire_orphans(policy::kSliceSteps / policy::kStepsPerCall);
  cache::reclaim_all_spares();
  slabs::share_current_slabs();
}

}  // namespace

// A heap at its peak pays at once, or that would depend on the program's speed. What the debts set
// free is purged by the same call, with a slice of its own.
[[gnu::noinline]] void see_to_upkeep(size_t units) {
  const std::uint64_t now = os::milliseconds();
  debug::follow_switches();
  end_epoch_if_over(now);
  const bool is_ours = !pages::g_retention.has_purger();
  const bool has_turn = is_ours && g_clock.take_slice(now);
  Slice slice(units * policy::kStepsPerCall / policy::kStepsPerUnit);
  if (has_turn || (is_ours && pages::units_below_peak() <= pages::kHugePageUnits)) pay_debts(slice);
  Slice purging(units);
  purge_surplus(purging, has_turn || units != 0);
  if (has_turn) g_clock.note_debt(slice.is_spent() || purging.is_spent());
}

void pay_all_upkeep(bool comes_back) {
  pages::g_retention.note_purger(comes_back);
  end_epoch_if_over(os::milliseconds());
  Slice slice = Slice::endless();
  pay_debts(slice);
  if (const size_t surplus = pages::surplus_units(true)) pages::purge(surplus, slice);
}

size_t trim() {
  gather_free_blocks();
  const size_t gap_bytes = slabs::purge_all_gaps();
  const size_t units = pages::purge_anywhere(SIZE_MAX);
  pages::g_retention.forget(pages::g_usage.totals().used);
  pages::sweep_on_trim(units != 0);
  return units * pages::kUnitBytes + gap_bytes;
}

// It gives up only when this step has found nothing, and nobody has mapped or unmapped anything
// since before the last try. Otherwise a handler or another thread may have been in the way.
[[gnu::noinline]] bool Shortage::relieve() {
  if (++failures_ == policy::kMostFailures) return false;
  pages::g_retention.note_shortage();
  const size_t used = pages::g_usage.totals().used;
  gather_free_blocks();
  const bool found_any = pages::g_usage.totals().used < used;
  if (failures_ > 1 && pages::unmapping_could_help(wanted_bytes_)) {
    pages::grow_sparingly();
    pages::unmap_free_units();
  }
  const size_t changes = pages::g_usage.mapping_changes.load(kRelaxed);
  return std::exchange(mapping_changes_, changes) != changes || found_any || failures_ <= 2;
}

void* out_of_memory() {
  errno = ENOMEM;
  return nullptr;
}

}  // namespace lfalloc::heap
