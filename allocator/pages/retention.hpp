// How many dirty units to keep. Pure policy: the caller supplies the time and does the purging.
#pragma once

#include "pages/usage.hpp"

namespace lfalloc::pages {

// allowance = floor + a share of what is in use + a bonus. The bonus is earned by faulting purged
// memory in again. Time is cut into windows, and what stayed dirty for a whole window is purged.
//
// Any thread may call any method. The fields are relaxed, and a lost update only makes one
// decision a little off.
class alignas(kCacheLine) Retention {
 public:
  // The floor is three quarters of the most that has been in use, within these. With the thread
  // caches, it is the most that stays resident after a program frees everything.
  static constexpr std::size_t kLeastFloorUnits = units_for(2 * kMiB);
  static constexpr std::size_t kMostFloorUnits = units_for(12 * kMiB);
  // This part of the floor is kept even if it goes unused.
  static constexpr std::size_t kFloorPerIdleUnit = 3;
  // An eighth of what is in use, or in a modest heap a half: there one large block is more than
  // that.
  static constexpr std::size_t share_of(std::size_t used) {
    return std::max(used / 8, std::min(used / 2, units_for(32 * kMiB)));
  }
  // The window doubles whenever decay purges memory that is then needed, and resets when it is not.
  static constexpr std::uint64_t kShortestWindowMs = 3'000;
  static constexpr std::uint64_t kLongestWindowMs = 48'000;
  // A fault counts as caused by a purge for this many windows.
  static constexpr std::uint64_t kRefaultWindows = 4;
  static constexpr std::size_t kKeepEverything = std::size_t{1} << 40;

  // A floor that is set stays, and is all kept even if it goes unused.
  void set_floor(std::size_t units);

  [[nodiscard]] std::size_t floor() const {
    return floor_is_set() ? chosen_floor_.load(kRelaxed) : automatic_floor_.load(kRelaxed);
  }
  [[nodiscard]] bool floor_is_set() const { return chosen_floor_.load(kRelaxed) != kAutomatic; }
  // What is kept even if it goes unused.
  [[nodiscard]] std::size_t idle_units() const;
  [[nodiscard]] std::size_t bonus() const { return bonus_.load(kRelaxed); }
  [[nodiscard]] std::size_t allowance(std::size_t used) const {
    return floor() + share_of(used) + bonus_.load(kRelaxed);
  }
  // What a purge leaves. The gap lets neighbours coalesce, so that they go in one system call.
  [[nodiscard]] std::size_t purge_target(std::size_t used) const {
    return allowance(used) - (floor() + share_of(used)) / 2;
  }
  [[nodiscard]] bool expects_refaults() const { return purged_.load(kRelaxed) != 0; }

  [[nodiscard]] bool keeps_everything() const { return floor() == kKeepEverything; }

  void note_used(std::size_t used) {
    const std::size_t fitting = std::min(used - used / 4, kMostFloorUnits);
    if (fitting > automatic_floor_.load(kRelaxed)) automatic_floor_.store(fitting, kRelaxed);
  }
  void note_dirty(std::size_t dirty) {
    if (dirty < least_dirty_.load(kRelaxed)) least_dirty_.store(dirty, kRelaxed);
    if (dirty > most_dirty_.load(kRelaxed)) most_dirty_.store(dirty, kRelaxed);
  }
  void note_purged(std::size_t units, std::uint64_t now);
  // Locked pages cannot be purged, so trying again before the next window is useless.
  void note_unpurgeable(std::size_t units);
  void note_clean_claim(std::size_t units, std::uint64_t now);
  // A block that earned some bonus is freed, and reads as zero. If it came from calloc, it was
  // never touched. Otherwise it may have been filled with zeroes, so its part of the bonus stays
  // until memory that is surely in use could profit from it.
  void note_blank(std::size_t units, bool from_calloc);
  void drop_unproven_bonus() {
    if (unproven_.load(kRelaxed) != 0) lower_bonus(unproven_.exchange(0, kRelaxed));
  }
  // After the program itself has asked for everything to be returned.
  void forget();

  // Ends the window if it is due, and returns how many units are then to be purged.
  std::size_t decay(std::size_t dirty, std::uint64_t now);

 private:
  void raise_bonus(std::size_t units);
  void lower_bonus(std::size_t units);
  void expire_purged(std::uint64_t now);

  Atomic<std::size_t> automatic_floor_{kLeastFloorUnits};
  Atomic<std::size_t> chosen_floor_{kAutomatic};
  Atomic<std::size_t> bonus_{0};
  Atomic<std::size_t> unproven_{0};
  // Purged lately, and not yet matched by a clean claim.
  Atomic<std::size_t> purged_{0};
  // What the next purge takes after a long idle spell. Faulting that in again earns nothing.
  Atomic<std::size_t> long_unused_{0};
  Atomic<std::uint64_t> purged_at_{0};
  Atomic<std::uint64_t> window_start_{0};
  Atomic<std::uint64_t> window_ms_{kShortestWindowMs};
  Atomic<std::size_t> least_dirty_{0};
  Atomic<std::size_t> most_dirty_{0};
  // Decay has given something up since the last refault.
  Atomic<bool> decayed_{false};
};

inline constinit Retention g_retention;

}  // namespace lfalloc::pages
