#include "pages/retention.hpp"

namespace lfalloc::pages {
namespace {

// The next round will not place its blocks exactly as the last one did.
constexpr std::size_t with_margin(std::size_t units) { return units + (units + 3) / 4; }

}  // namespace

void Retention::set_floor(std::size_t units) {
  chosen_floor_.store(std::min(units, kKeepEverything), kRelaxed);
}

std::size_t Retention::idle_units() const {
  return floor_is_set() ? floor() : floor() / kFloorPerIdleUnit;
}

void Retention::note_blank(std::size_t units, bool from_calloc) {
  if (from_calloc) return lower_bonus(with_margin(units));
  unproven_.store(std::min(unproven_.load(kRelaxed) + with_margin(units), bonus()), kRelaxed);
}

void Retention::lower_bonus(std::size_t units) { bonus_.store(excess(bonus(), units), kRelaxed); }

void Retention::note_purged(std::size_t units, std::uint64_t now) {
  expire_purged(now);
  purged_.fetch_add(excess(units, long_unused_.exchange(0, kRelaxed)), kRelaxed);
  purged_at_.store(now, kRelaxed);
}

void Retention::note_unpurgeable(std::size_t units) { raise_bonus(units); }

void Retention::note_clean_claim(std::size_t units, std::uint64_t now) {
  expire_purged(now);
  const std::size_t purged = purged_.load(kRelaxed);
  if (purged == 0) return;
  purged_.store(excess(purged, units), kRelaxed);
  raise_bonus(std::min(units, purged));
  if (decayed_.exchange(false, kRelaxed)) {
    window_ms_.store(std::min(2 * window_ms_.load(kRelaxed), kLongestWindowMs), kRelaxed);
  }
}

void Retention::raise_bonus(std::size_t units) {
  const std::size_t bonus = bonus_.fetch_add(with_margin(units), kRelaxed) + with_margin(units);
  // It counts as needed for the rest of this window.
  note_dirty(0);
  note_dirty(bonus);
}

void Retention::expire_purged(std::uint64_t now) {
  if (!expects_refaults() ||
      excess(now, purged_at_.load(kRelaxed)) <= kRefaultWindows * window_ms_.load(kRelaxed)) {
    return;
  }
  purged_.store(0, kRelaxed);
  if (decayed_.exchange(false, kRelaxed)) window_ms_.store(kShortestWindowMs, kRelaxed);
}

void Retention::forget() {
  bonus_.store(0, kRelaxed);
  unproven_.store(0, kRelaxed);
  purged_.store(0, kRelaxed);
}

std::size_t Retention::decay(std::size_t dirty, std::uint64_t now) {
  std::uint64_t start = window_start_.load(kRelaxed);
  const std::uint64_t window = window_ms_.load(kRelaxed);
  if (excess(now, start) < window || !window_start_.compare_exchange_strong(start, now, kRelaxed)) {
    return 0;
  }
  // Any call would have ended the window, so after two the process has been idle for a whole one.
  const bool idle = start != 0 && now - start >= 2 * window;
  const std::size_t least = idle ? dirty : std::min(least_dirty_.load(kRelaxed), dirty);
  const std::size_t most = idle ? dirty : std::max(most_dirty_.load(kRelaxed), dirty);
  const std::size_t bonus = bonus_.load(kRelaxed);
  // Large blocks of changing sizes leave gaps that are dirty all the time, but never the same ones.
  // So what stayed dirty is kept if it is small beside the traffic.
  const std::size_t kept = std::max(idle_units(), 2 * (most - least));
  const std::size_t unneeded = excess(least, kept);
  const std::size_t needed = with_margin(excess(most - unneeded, floor() / kFloorPerIdleUnit));
  bonus_.store(std::min(bonus, needed), kRelaxed);
  unproven_.store(std::min(unproven_.load(kRelaxed), needed), kRelaxed);
  if (unneeded != 0 || needed < bonus / 2) decayed_.store(true, kRelaxed);

  if (now - start > (kRefaultWindows + 1) * window) long_unused_.store(unneeded, kRelaxed);
  least_dirty_.store(dirty - unneeded, kRelaxed);
  most_dirty_.store(dirty - unneeded, kRelaxed);
  return unneeded;
}

}  // namespace lfalloc::pages
