// How much free memory to keep. Pure policy: the caller supplies the totals and does the purging.
#pragma once

#include "core/pages/usage.hpp"
#include "core/policy.hpp"

namespace lfalloc::pages {

// Dirty units are kept up to an allowance: a floor, plus what had to be faulted in again lately,
// but hardly more than it takes to reach the recent peak. Thread caches borrow room for what they
// park and batch.
//
//   allowance + what is lent <= ceiling
//
// Any thread may call any method. A lost update only makes one decision a little off, and none is
// lost from what is lent.
class alignas(kCacheLine) Retention {
 public:
  // Each is in bytes, or kAutomatic. A fixed allowance does not decay.
  void fix_allowance(size_t bytes) { fixed_bytes_.store(bytes, kRelaxed); }
  void set_ceiling(size_t bytes) { ceiling_bytes_.store(bytes, kRelaxed); }
  void return_at_once_from(size_t block_bytes) { prompt_bytes_.store(block_bytes, kRelaxed); }

  [[nodiscard]] bool keeps_everything() const {
    return fixed_bytes_.load(kRelaxed) == kEverything &&
           ceiling_bytes_.load(kRelaxed) >= kEverything;
  }

  [[nodiscard]] bool returns_at_once(size_t block_bytes) const {
    return block_bytes >= prompt_bytes_.load(kRelaxed);
  }

  // In units. `resident` is how many of the used ones are known to be. A purge `in_call` leaves
  // what it can to the background purger.
  [[nodiscard]] size_t allowance(size_t used, size_t resident, bool in_call = false) const {
    constexpr size_t kIdleUnits = units_for(policy::kIdleBytes);
    const size_t room = excess(ceiling(resident), lent_bytes()) / kUnitBytes;
    if (const size_t fixed = fixed_bytes_.load(kRelaxed); fixed != kAutomatic) {
      // With nothing kept, a large heap would purge and refault each slab that it turns over.
      const size_t least = std::min(resident / policy::kSmallShare, kIdleUnits);
      return std::min(room, std::max(excess(fixed, lent_bytes()) / kUnitBytes, least));
    }
    if (in_call && has_purger()) return room;
    const size_t refaulted = refaulted_.load(kRelaxed);
    // The next round will not place its blocks exactly as the last one did.
    const size_t earned = std::clamp(resident / 4, kIdleUnits / 2, units_for(policy::kFloorBytes)) +
                          refaulted + refaulted / 4;
    const size_t useful = excess(recent_peak(), used) + kIdleUnits +
                          crowded_.load(kRelaxed) / policy::kRefaultsPerOvershoot;
    return std::min({room, earned, useful});
  }

  // A quarter stays for dirty units. Parked blocks must not push a program out of its reserve, or
  // take back what was gathered for a request that failed.
  bool try_lend(size_t bytes, size_t resident) {
    const size_t reserve = options().reserve.load(kRelaxed);
    const size_t most =
        reserve != 0
            ? reserve / policy::kSmallShare
            : std::min({usual_ceiling(resident), ceiling(resident), fixed_bytes_.load(kRelaxed)}) /
                  4 * 3;
    if (short_seconds_.load(kRelaxed) != 0) return false;
    for (size_t lent = lent_bytes(); lent + bytes <= most;) {
      if (lent_bytes_.compare_exchange_weak(lent, lent + bytes, kRelaxed)) return true;
    }
    return false;
  }

  void take_back(size_t bytes) { lent_bytes_.fetch_sub(bytes, kRelaxed); }
  [[nodiscard]] size_t lent_bytes() const { return lent_bytes_.load(kRelaxed); }

  [[nodiscard]] size_t recent_peak() const {
    return std::max(earlier_most_.load(kRelaxed), most_[0].load(kRelaxed));
  }

  void note_used(size_t used) {
    if (used > most_[0].load(kRelaxed)) most_[0].store(used, kRelaxed);
    if (used < least_[0].load(kRelaxed)) least_[0].store(used, kRelaxed);
  }

  // Before note_used(), for units that were not resident and come on top of `used`. Returns
  // how many of them were faulted in again.
  size_t note_new_memory(size_t units, size_t used) {
    units = std::min(units, excess(recent_peak(), used));
    if (units != 0) refaulted_.fetch_add(units, kRelaxed);
    return units;
  }

  // So many of those took the place of dirty units that did not fit the request.
  void note_crowded(size_t units) { crowded_.fetch_add(units, kRelaxed); }

  // Each of these holds for the rest of this second and the next.
  void note_purger(bool is_there) { purger_seconds_.store(is_there ? 2 : 0, kRelaxed); }
  void note_shortage() { short_seconds_.store(2, kRelaxed); }
  [[nodiscard]] bool has_purger() const { return purger_seconds_.load(kRelaxed) != 0; }

  // Refaults are remembered for as long as the program goes on taking and releasing that much.
  void end_second(size_t used) {
    size_t most = used;
    size_t least = used;
    for (size_t age = most_.size() - 1; age != 0; --age) {
      most_[age].store(most_[age - 1].load(kRelaxed), kRelaxed);
      least_[age].store(least_[age - 1].load(kRelaxed), kRelaxed);
      most = std::max(most, most_[age].load(kRelaxed));
      least = std::min(least, least_[age].load(kRelaxed));
    }
    earlier_most_.store(most, kRelaxed);
    most_[0].store(used, kRelaxed);
    least_[0].store(used, kRelaxed);
    const size_t swing = 2 * (most - least);
    refaulted_.store(std::min(refaulted_.load(kRelaxed), swing), kRelaxed);
    crowded_.store(std::min(crowded_.load(kRelaxed), swing * policy::kRefaultsPerOvershoot),
                   kRelaxed);
    for (Atomic<std::uint8_t>* seconds : {&purger_seconds_, &short_seconds_}) {
      seconds->store(static_cast<std::uint8_t>(excess(seconds->load(kRelaxed), 1)), kRelaxed);
    }
  }

  // After the program itself has asked for everything to be returned.
  void forget(size_t used) {
    for (Atomic<size_t>& most : most_) most.store(used, kRelaxed);
    earlier_most_.store(used, kRelaxed);
    refaulted_.store(0, kRelaxed);
    crowded_.store(0, kRelaxed);
  }

 private:
  using History = std::array<Atomic<size_t>, policy::kRecentSeconds>;

  static size_t usual_ceiling(size_t resident) {
    return std::max(policy::kCeilingBytes, resident * kUnitBytes / policy::kCeilingShare);
  }

  // In bytes. A purger can return memory later, so then only a ceiling that was chosen applies.
  [[nodiscard]] size_t ceiling(size_t resident) const {
    const size_t chosen = ceiling_bytes_.load(kRelaxed);
    if (chosen != kAutomatic || fixed_bytes_.load(kRelaxed) != kAutomatic || has_purger())
      return chosen;
    return usual_ceiling(resident);
  }

  Atomic<size_t> fixed_bytes_{kAutomatic};
  Atomic<size_t> ceiling_bytes_{kAutomatic};
  Atomic<size_t> prompt_bytes_{kAutomatic};
  Atomic<std::uint8_t> purger_seconds_{0};
  Atomic<std::uint8_t> short_seconds_{0};
  // Units that were faulted in again, and those of them for which the peak left no room.
  Atomic<size_t> refaulted_{0};
  Atomic<size_t> crowded_{0};
  // The most and the least that was used in this second, and in each of the ones before.
  Atomic<size_t> earlier_most_{0};
  History most_{};
  History least_{};
  alignas(kCacheLine) Atomic<size_t> lent_bytes_{0};
};

inline constinit Retention g_retention;

// A heap grows this far past its peak only if its dirty units are in pieces that fit no request.
// Those must not pile up, even where everything is to be kept.
inline size_t piled_up_units(Totals totals = g_usage.estimate()) {
  const size_t most = g_usage.peak_units.load(kRelaxed) * 5 / 2;
  return excess(totals.used + totals.dirty, std::max(most, units_for(policy::kCeilingBytes)));
}

inline size_t units_below_peak() {
  return excess(g_retention.recent_peak(), g_usage.estimate().used);
}

}  // namespace lfalloc::pages
