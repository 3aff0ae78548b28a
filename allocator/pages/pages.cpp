#include "pages/pages.hpp"

#include "pages/huge_pages.hpp"
#include "pages/purge.hpp"
#include "pages/regions.hpp"
#include "pages/retention.hpp"
#include "platform/options.hpp"
#include "platform/os.hpp"

namespace lfalloc::pages {
namespace {

bool would_break_limit(std::size_t units) {
  return g_usage.estimate().used + units > limit_units();
}

Claim take_free(std::size_t units, Want want, Fill fill) {
  if (want == Want::kDirty && g_usage.estimate().dirty < units) return {};
  return units <= kShortRunUnits ? take_short_run(units, want, fill)
                                 : take_first_fit(units, want, fill);
}

Claim take_anywhere(const Request& request) {
  const auto [units, fill, dense] = request;
  if (const Claim claim = take_free(units, Want::kDirty, fill)) return claim;
  if (dense && prefault_huge_page()) {
    if (const Claim claim = take_free(units, Want::kDirty, fill)) return claim;
  }
  if (const Claim claim = take_free(units, Want::kAny, fill)) return claim;
  // A stopped thread may be hiding a hint, so the bitmaps have the last word before the heap grows.
  if (units <= kShortRunUnits) {
    if (const Claim claim = take_first_fit(units, Want::kAny, fill)) return claim;
  }
  if (std::byte* start = grow(units)) return {start, 0};
  // Another thread may have won the last of the address space, and shared it.
  return take_first_fit(units, Want::kAny, fill);
}

Claim settle(Claim claim, std::size_t units) {
  if (!claim) return claim;
  if (charge(units, claim.dirty_units)) {
    note_growth(units - claim.dirty_units);
    return claim;
  }
  g_usage.note_released(0, units - claim.dirty_units);
  put_run({claim.start, units}, Contents::kDirty);
  return {};
}

}  // namespace

bool charge(std::size_t units, std::size_t of_which_dirty) {
  const std::size_t most = limit_units();
  const std::optional<Totals> now = g_usage.try_note_claimed(units, of_which_dirty, most);
  if (!now) return false;
  if (now->used + now->dirty > most) purge(now->used + now->dirty - most);
  return true;
}

void note_growth(std::size_t clean_units) {
  const Totals now = g_usage.estimate();
  g_usage.raise_peak(now.used);
  g_retention.note_dirty(now.dirty);
  if (clean_units != 0 && g_retention.expects_refaults()) {
    g_retention.note_clean_claim(clean_units, os::milliseconds());
  }
}

void refund(std::size_t units) { g_usage.note_released(units, 0); }

Claim claim(Request request) {
  if (would_break_limit(request.units)) return {};
  const Claim claim = settle(take_anywhere(request), request.units);
  // One system call is cheaper than a fault on each page.
  if (request.dense && claim && claim.dirty_units == 0)
    os::populate(claim.start, request.units * kUnitBytes);
  return claim;
}

Claim claim_dirty(std::size_t units, Fill fill) {
  return settle(take_free(units, Want::kDirty, fill), units);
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
