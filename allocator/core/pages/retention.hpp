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
  void fix_allowance(std::size_t bytes) { fixed_bytes_.store(bytes, kRelaxed); }
  void set_ceiling(std::size_t bytes) { ceiling_bytes_.store(bytes, kRelaxed); }
  void return_at_once_from(std::size_t block_bytes) { prompt_bytes_.store(block_bytes, kRelaxed); }

  [[nodiscard]] bool keeps_everything() const {
    return fixed_bytes_.load(kRelaxed) == kEverything &&
           ceiling_bytes_.load(kRelaxed) >= kEverything;
  }
  [[nodiscard]] bool returns_at_once(std::size_t block_bytes) const {
    return block_bytes >= prompt_bytes_.load(kRelaxed);
  }

  // In units. `resident` is how many of the used ones are known to be. A purge `in_call` leaves
  // what it can to the background purger.
  [[nodiscard]] std::size_t allowance(std::size_t used, std::size_t resident,
                                      bool in_call = false) const;

  bool try_lend(std::size_t bytes, std::size_t resident);
  void take_back(std::size_t bytes) { lent_bytes_.fetch_sub(bytes, kRelaxed); }
  [[nodiscard]] std::size_t lent_bytes() const { return lent_bytes_.load(kRelaxed); }

  [[nodiscard]] std::size_t recent_peak() const {
    return std::max(earlier_most_.load(kRelaxed), most_[0].load(kRelaxed));
  }
  void note_used(std::size_t used) {
    if (used > most_[0].load(kRelaxed)) most_[0].store(used, kRelaxed);
    if (used < least_[0].load(kRelaxed)) least_[0].store(used, kRelaxed);
  }
  // Before note_used(), for units that were not resident and come on top of `used`. Returns
  // how many of them were faulted in again.
  std::size_t note_new_memory(std::size_t units, std::size_t used);
  // So many of those took the place of dirty units that did not fit the request.
  void note_crowded(std::size_t units) { crowded_.fetch_add(units, kRelaxed); }

  // Each of these holds for the rest of this second and the next.
  void note_purger(bool is_there) { purger_seconds_.store(is_there ? 2 : 0, kRelaxed); }
  void note_shortage() { short_seconds_.store(2, kRelaxed); }
  [[nodiscard]] bool has_purger() const { return purger_seconds_.load(kRelaxed) != 0; }

  void end_second(std::size_t used);
  // After the program itself has asked for everything to be returned.
  void forget(std::size_t used);

 private:
  using History = std::array<Atomic<std::size_t>, policy::kRecentSeconds>;

  static std::size_t usual_ceiling(std::size_t resident) {
    return std::max(policy::kCeilingBytes, resident * kUnitBytes / policy::kCeilingShare);
  }
  [[nodiscard]] std::size_t ceiling(std::size_t resident) const;

  Atomic<std::size_t> fixed_bytes_{kAutomatic};
  Atomic<std::size_t> ceiling_bytes_{kAutomatic};
  Atomic<std::size_t> prompt_bytes_{kAutomatic};
  Atomic<std::uint8_t> purger_seconds_{0};
  Atomic<std::uint8_t> short_seconds_{0};
  // Units that were faulted in again, and those of them for which the peak left no room.
  Atomic<std::size_t> refaulted_{0};
  Atomic<std::size_t> crowded_{0};
  // The most and the least that was used in this second, and in each of the ones before.
  Atomic<std::size_t> earlier_most_{0};
  History most_{};
  History least_{};
  alignas(kCacheLine) Atomic<std::size_t> lent_bytes_{0};
};

inline constinit Retention g_retention;

inline std::size_t units_below_peak() {
  return excess(g_retention.recent_peak(), g_usage.estimate().used);
}

}  // namespace lfalloc::pages
