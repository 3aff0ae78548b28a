#include "pages/pages.hpp"

#include <optional>

#include "pages/address_policy.hpp"
#include "pages/huge_page_policy.hpp"
#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/purge.hpp"
#include "pages/regions.hpp"
#include "pages/retention.hpp"
#include "pages/unmap.hpp"
#include "platform/options.hpp"
#include "platform/os.hpp"

namespace lfalloc::pages {
namespace {

bool would_break_limit(std::size_t units) {
  return g_usage.estimate().used + units > limit_units();
}

Claim take_free(const Request& request, Want want) {
  if (want == Want::kDirty && g_usage.estimate().dirty < request.units) return {};
  return request.is_short() ? take_short_run(request, want) : take_long_run(request, want);
}

Claim take_anywhere(const Request& request) {
  if (const Claim claim = take_free(request, Want::kDirty)) return claim;
  const bool wants_huge_page = request.dense && slabs_get_huge_pages();
  if (wants_huge_page && prefault_huge_page(take_aligned_run(kHugePageUnits))) {
    if (const Claim claim = take_free(request, Want::kDirty)) return claim;
  }
  if (const Claim claim = take_free(request, Want::kAny)) return claim;
  // A stopped thread may be hiding a hint, so the bitmaps have the last word before the heap grows.
  if (g_usage.free_units() >= request.units) {
    if (const Claim claim = take_first_fit(request, Want::kAny)) return claim;
  }
  unmap_before_growth(request.units);
  if (wants_huge_page && prefault_huge_page({grow(kHugePageUnits, kHugePageBytes), 0})) {
    if (const Claim claim = take_free(request, Want::kDirty)) return claim;
  }
  if (std::byte* start = grow(request.units, request.alignment)) return {start, 0};
  // Another thread may have won the last of the address space, and shared it.
  return take_first_fit(request, Want::kAny);
}

Claim settle(Claim claim, std::size_t units) {
  if (!claim) return claim;
  if (charge(units, claim.dirty_units)) {
    note_growth(units - claim.dirty_units);
    return claim;
  }
  put_back({claim.start, units}, claim.dirty_units);
  return {};
}

}  // namespace

bool charge(std::size_t units, std::size_t of_which_dirty) {
  const std::size_t most = limit_units();
  const std::optional<Totals> now = g_usage.try_note_claimed(units, of_which_dirty, most);
  if (!now) return false;
  const std::size_t surplus = excess(now->used + now->dirty, most);
  if (surplus != 0 && of_which_dirty < units) purge_for_limit(surplus);
  return true;
}

void note_growth(std::size_t clean_units) {
  const Totals now = g_usage.estimate();
  g_usage.raise_peak(now.used);
  g_retention.note_used(now.used);
  g_retention.note_dirty(now.dirty);
  if (clean_units != 0) g_usage.note_new_memory(clean_units);
  g_address_policy.note_held(now.used + now.dirty);
  if (clean_units != 0 && g_retention.expects_refaults()) {
    g_retention.note_clean_claim(clean_units, os::milliseconds());
  }
}

void refund(std::size_t units) { g_usage.note_released(units, 0); }

Claim claim(const Request& request) {
  if (would_break_limit(request.units)) return {};
  const Claim claim = settle(take_anywhere(request), request.units);
  // One system call is cheaper than a fault on each page.
  if (request.dense && claim && claim.dirty_units == 0 && may_give_new_advice()) {
    os::populate(claim.start, request.units * kUnitBytes);
    g_huge_page_policy.note_filled(request.units);
  }
  // A bonus says that the dirty units are needed too.
  if (claim && g_retention.bonus() == 0) make_room_for(request.units - claim.dirty_units);
  if (request.dense) g_retention.drop_unproven_bonus();
  return claim;
}

Claim claim_dirty(const Request& request) {
  return settle(take_free(request, Want::kDirty), request.units);
}

Claim claim_at(Run run) {
  if (would_break_limit(run.units)) return {};
  return settle(take_run(run, Want::kAny, Fill::kAnything), run.units);
}

void release(Run run) {
  g_retention.note_dirty(g_usage.note_released(run.units, run.units).dirty);
  put_run(run, Contents::kDirty);
}

}  // namespace lfalloc::pages
