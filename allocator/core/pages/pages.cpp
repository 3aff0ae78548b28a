#include "core/pages/pages.hpp"

#include "core/pages/huge_pages.hpp"
#include "core/pages/long_runs.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/purge.hpp"
#include "core/pages/regions.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"
#include "core/pages/turns.hpp"

namespace lfalloc::pages {
namespace {

bool passes_limit(size_t units) { return g_usage.estimate().used + units > limit_units(); }

Claim take_free(const Request& request, Want want) {
  if (want == Want::kDirty && g_usage.estimate().dirty < request.units) return {};
  return request.is_short() ? take_short_run(request, want) : take_long_run(request, want);
}

[[gnu::noinline]] Claim take_new(const Request& request) {
  if (const Claim claim = take_free(request, Want::kAny)) return claim;
  // A stopped thread may be hiding a hint, so the bitmaps have the last word before the heap grows.
  if (g_usage.free_units() >= request.units) {
    if (const Claim claim = take_first_fit(request, Want::kAny)) return claim;
  }
  if (std::byte* start = grow(request.units, request.alignment, true)) return {start, 0};
  // Another thread may have won the last of the address space, and shared it.
  return take_first_fit(request, Want::kAny);
}

// The short runs that follow use the rest of the page. Holes elsewhere could have only small pages,
// so they are passed over while address space is cheap.
[[gnu::noinline]] Claim take_start_of_huge_page(const Request& request) {
  Claim claim;
  any_long_run(kHugePageUnits, Want::kAny, [&](Chunk chunk) {
    for (size_t unit = 0; unit < kChunkUnits && !claim; unit += kHugePageUnits) {
      if (!looks_free({chunk.unit(unit), kHugePageUnits}, Want::kAny)) continue;
      claim = take_run({chunk.unit(unit), request.units}, Want::kAny, request.fill);
    }
    return static_cast<bool>(claim);
  });
  if (claim || g_usage.free_units() > g_usage.estimate().used / 2) return claim;
  return {grow(request.units, kHugePageBytes, false), 0};
}

Claim settle(Claim claim, size_t units) {
  if (!claim) return claim;
  if (charge(units, claim.dirty_units)) {
    note_growth(units - claim.dirty_units, units - claim.dirty_units);
    return claim;
  }
  put_back({claim.start, units}, claim.dirty_units);
  return {};
}

// How many threads may at one time fault in a huge page of which they need only a part. The rest
// must fit the allowance, or the next free would purge it.
size_t spare_huge_pages() {
  const Totals totals = g_usage.estimate();
  const size_t resident = g_usage.resident_units(totals);
  const size_t pages = 2 + resident / kHugePageUnits / policy::kSmallShare;
  const bool fits = resident >= kHugePageUnits &&
                    g_retention.allowance(totals.used, resident) >= kHugePageUnits &&
                    totals.used + totals.dirty + (pages + 1) * kHugePageUnits <= limit_units();
  return fits && has_huge_pages_on_demand() ? pages : 0;
}

// With the rest of the huge page in which the run ends, which stays free. Returns how many of the
// rest's units are new.
[[gnu::noinline]] size_t prefault_with_rest(Run run) {
  const Run rest{run.end(), -(address_of(run.end()) / kUnitBytes) % kHugePageUnits};
  const bool has_start = rest.units != 0 && run.units + rest.units >= kHugePageUnits;
  const Claim claim = has_start ? take_run(rest, Want::kAny, Fill::kAnything) : Claim{};
  prefault_in_huge_pages({run.start, run.units + (claim ? rest.units : 0)});
  if (!claim) return 0;
  const size_t new_units = rest.units - claim.dirty_units;
  g_retention.note_new_memory(new_units, g_usage.estimate().used);
  g_clock.note_new_memory(new_units * kUnitBytes);
  g_usage.note_released(0, new_units);
  put_run(rest, Contents::kDirty);
  return new_units;
}

}  // namespace

bool charge(size_t units, size_t of_which_dirty) {
  const size_t most = limit_units();
  const std::optional<Totals> now = g_usage.try_note_claimed(units, of_which_dirty, most);
  if (!now) return false;
  const size_t surplus = excess(now->used + now->dirty, most);
  if (surplus != 0 && of_which_dirty < units) purge_for_limit(surplus);
  return true;
}

// Dirty units that the claim could not use go now, before the new ones raise the peak.
void note_growth(size_t new_units, size_t keepable_units) {
  const size_t used = g_usage.estimate().used;
  raise_to(g_usage.peak_units, used);
  const size_t refaulted = g_retention.note_new_memory(keepable_units, excess(used, new_units));
  g_retention.note_used(used);
  if (new_units == 0) return;
  g_clock.note_new_memory(new_units * kUnitBytes);
  Slice slice(new_units);
  const size_t surplus = std::max(surplus_units(), has_reserve() ? 0 : piled_up_units());
  if (surplus == 0) return;
  g_retention.note_crowded(refaulted);
  purge(surplus, slice);
}

void refund(size_t units) { g_retention.note_used(g_usage.note_released(units, 0).used); }

Grant claim(const Request& request, size_t block_bytes) {
  if (passes_limit(request.units)) return {};
  const Claim resident = claim_dirty(request);
  if (block_bytes - 1 < kMostDenseBytes) g_trust.note_dense_slab(resident.start != nullptr);
  if (resident) return {resident};
  const size_t trusted =
      block_bytes != 0 && may_give_new_advice() ? g_trust.units_for(block_bytes) : 0;
  const size_t turns = trusted >= request.units + kHugePageUnits ? spare_huge_pages() : 0;
  Claim claim = turns != 0 && request.is_short() ? take_start_of_huge_page(request) : Claim{};
  claim = settle(claim ? claim : take_new(request), request.units);
  size_t new_units = request.units - claim.dirty_units;
  if (!claim || new_units == 0) return {claim};
  const Run run{claim.start, request.units};
  const bool is_trusted = trusted >= new_units;
  if (is_trusted && (turns == 0 || !g_huge_page_turns.try_run(
                                       turns, [&] { new_units += prefault_with_rest(run); }))) {
    prefault_in_huge_pages(run);
  }
  return {claim, g_trust.stake(block_bytes, new_units, is_trusted)};
}

Claim claim_dirty(const Request& request) {
  return settle(take_free(request, Want::kDirty), request.units);
}

Claim claim_at(Run run) {
  if (passes_limit(run.units)) return {};
  return settle(take_run(run, Want::kAny, Fill::kAnything), run.units);
}

void release(Run run, size_t block_bytes) {
  LFALLOC_ASSERT(is_in_region(run.start) && is_in_region(run.end() - 1));
  g_retention.note_used(g_usage.note_released(run.units, run.units).used);
  put_run(run, Contents::kDirty);
  if (g_retention.returns_at_once(block_bytes) && !has_reserve()) purge_within(run);
}

}  // namespace lfalloc::pages
