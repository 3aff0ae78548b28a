// When the gaps in slabs are purged. Pure policy: the caller supplies the time and does the work.
#pragma once

#include "pages/geometry.hpp"

namespace lfalloc::slabs {

// A slab's gaps go once it has served nobody for a whole round. A round ends after a few seconds,
// or when a large heap has grown by a sixteenth. Either takes twice as long each time that the gaps
// that it purged are needed again. The work is spread over the calls that follow, about a fifth of
// the time.
//
// Any thread may call any method. A lost update only makes one decision a little off.
class alignas(kCacheLine) GapPolicy {
 public:
  static constexpr std::uint64_t kShortestRoundMs = 3'000;
  // In a smaller heap there is too little to gain.
  static constexpr std::size_t kLeastUnits = pages::units_for(4 * kMiB);
  static constexpr std::size_t kLeastGrowingUnits = pages::units_for(32 * kMiB);

  [[nodiscard]] std::uint8_t round() const { return round_.load(kRelaxed); }
  [[nodiscard]] bool has_rested_since(std::uint8_t earlier) const {
    return static_cast<std::uint8_t>(round() - earlier) >= 2;
  }

  // A look at a slab walks its free blocks. It is worth that only if a fair share of those that
  // were out at the last look have come back, which bounds the looks at one slab. A growing heap is
  // busy, so it also passes over a slab that would have few gaps if its blocks had died at random.
  [[nodiscard]] bool is_worth_a_look(std::size_t newly_free, std::size_t outstanding,
                                     std::size_t pages) const {
    return newly_free * 4 >= outstanding &&
           (outstanding <= pages + pages / 2 || !is_growing_.load(kRelaxed));
  }

  // True for the one caller that ends the round.
  bool end_round(std::uint64_t now, std::size_t used) {
    std::uint64_t start = round_start_.load(kRelaxed);
    const std::uint64_t round_ms = kShortestRoundMs << time_doublings_.load(kRelaxed);
    const std::size_t before = std::max(used_at_start_.load(kRelaxed), kLeastGrowingUnits);
    const std::size_t steps =
        excess(used, before) / ((before << growth_doublings_.load(kRelaxed)) / 16);
    const bool has_grown = steps != 0;
    if (used < kLeastUnits || (!has_grown && excess(now, start) < round_ms) ||
        !round_start_.compare_exchange_strong(start, std::max(now, start + 1), kRelaxed)) {
      return false;
    }
    // Any call would have ended the round, so after two the process has been idle for a whole one.
    const bool idle = start != 0 && excess(now, start) >= 2 * round_ms;
    round_.store(static_cast<std::uint8_t>(round() + (idle || steps > 1 ? 2 : 1)), kRelaxed);
    used_at_start_.store(used, kRelaxed);
    is_growing_.store(has_grown && !idle, kRelaxed);
    adapt();
    return true;
  }

  // How many slabs the caller may look at now.
  std::size_t take_turn(std::uint64_t now, std::size_t used) {
    const std::uint64_t waited = std::min(excess(now, worked_at_.load(kRelaxed)), kMostWaitedMs);
    const std::size_t grown = std::min(excess(used, used_at_work_.load(kRelaxed)), kMostGrownUnits);
    if (waited + grown == 0) return 0;
    worked_at_.store(now, kRelaxed);
    used_at_work_.store(used, kRelaxed);
    return waited * kLooksPerMs + grown * kLooksPerUnitGrown;
  }

  void note_purged(std::size_t bytes) {
    add(purged_bytes_, bytes);
    if (bytes != 0) purged_for_growth_.store(is_growing_.load(kRelaxed), kRelaxed);
  }
  void note_woken(std::size_t bytes) { add(woken_bytes_, bytes); }

 private:
  // A look that purges takes about 70 microseconds.
  static constexpr std::size_t kLooksPerMs = 3;
  static constexpr std::uint64_t kMostWaitedMs = 1'000;
  static constexpr std::size_t kLooksPerUnitGrown = 2;
  static constexpr std::size_t kMostGrownUnits = 2048;
  static constexpr std::size_t kMostDoublings = 4;
  static constexpr std::size_t kQuietRounds = 16;

  static void add(Atomic<std::size_t>& sum, std::size_t bytes) {
    sum.store(sum.load(kRelaxed) + bytes, kRelaxed);
  }

  void adapt() {
    const std::size_t woken = woken_bytes_.load(kRelaxed);
    const std::size_t purged = purged_bytes_.load(kRelaxed);
    const bool regretted = woken >= kMiB && purged != 0 && woken >= purged / 2;
    if (!regretted && round() % kQuietRounds > 1) return;
    if (regretted) {
      auto& blamed = purged_for_growth_.load(kRelaxed) ? growth_doublings_ : time_doublings_;
      blamed.store(std::min(blamed.load(kRelaxed) + 1, kMostDoublings), kRelaxed);
    } else {
      time_doublings_.store(excess(time_doublings_.load(kRelaxed), 1), kRelaxed);
      growth_doublings_.store(excess(growth_doublings_.load(kRelaxed), 1), kRelaxed);
    }
    woken_bytes_.store(0, kRelaxed);
    purged_bytes_.store(0, kRelaxed);
  }

  Atomic<std::uint8_t> round_{0};
  Atomic<bool> is_growing_{false};
  Atomic<std::uint64_t> round_start_{0};
  Atomic<std::size_t> used_at_start_{0};
  Atomic<std::size_t> time_doublings_{0};
  Atomic<std::size_t> growth_doublings_{0};
  alignas(kCacheLine) Atomic<std::uint64_t> worked_at_{0};
  Atomic<std::size_t> used_at_work_{0};
  Atomic<std::size_t> purged_bytes_{0};
  Atomic<std::size_t> woken_bytes_{0};
  Atomic<bool> purged_for_growth_{false};
};

inline constinit GapPolicy g_gap_policy;

}  // namespace lfalloc::slabs
