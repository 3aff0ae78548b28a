// How much address space to keep. Pure policy: the caller supplies the time and does the unmapping.
#pragma once

#include "checks/hooks.hpp"
#include "pages/geometry.hpp"

namespace lfalloc::pages {

// Free units cost no memory once they are purged, but they count against `ulimit -v` and `-d` and
// fill core dumps. So at most about twice what is needed stays mapped. Each method that returns a
// number says how many free units to unmap.
//
// Any thread may call any method. A lost update only makes one decision a little off.
class AddressPolicy {
 public:
  static constexpr std::uint64_t kWindowMs = 10'000;

  // `units` are in use or retained.
  void note_held(std::size_t units) {
    if (units > most_held_.load(kRelaxed)) most_held_.store(units, kRelaxed);
  }

  // Before `wanted` more units are mapped because no free run fits. `needed` is the most that has
  // ever been in use.
  std::size_t before_growth(std::size_t mapped, std::size_t wanted, std::size_t needed) {
    needed = std::max(needed, wanted);
    return beyond(mapped + wanted, 2 * needed + kGrowthSlackUnits, needed + needed / 2);
  }

  // Ends the window if it is due. What was held during the last two counts as needed.
  std::size_t on_tick(std::size_t mapped, std::size_t held, std::uint64_t now) {
    const std::uint64_t age = excess(now, window_start_.load(kRelaxed));
    if (age < kWindowMs) return 0;
    window_start_.store(now, kRelaxed);
    // Any call would have ended the window, so after two the process has been idle for a whole one.
    const bool idle = age >= 2 * kWindowMs && age != now;
    const std::size_t latest = idle ? held : std::max(most_held_.load(kRelaxed), held);
    const std::size_t needed = idle ? held : std::max(latest, held_before_.load(kRelaxed));
    held_before_.store(latest, kRelaxed);
    most_held_.store(held, kRelaxed);
    return beyond(mapped, 2 * needed + kIdleSlackUnits, needed + needed / 4 + kSpareUnits);
  }

  // A little is left, so that a program which trims often does not map a region each time.
  std::size_t on_trim(std::size_t mapped, std::size_t used, bool purged_any) {
    if (purged_any) out_of_reach_.store(0, kRelaxed);
    const std::size_t kept = used + used / 32 + kSpareUnits;
    return beyond(mapped, kept, kept);
  }

  // So many of the units asked for lie in runs that are not worth a hole.
  void note_out_of_reach(std::size_t units) { out_of_reach_.store(units, kRelaxed); }

 private:
  static constexpr std::size_t kGrowthSlackUnits = units_for(64 * kMiB);
  static constexpr std::size_t kIdleSlackUnits = units_for(32 * kMiB);
  // The checked build can name a write to freed memory only while that is mapped.
  static constexpr std::size_t kSpareUnits = units_for(checks::kSpareBytes);

  // Nothing unless there is clearly more to unmap than the last search had to leave.
  std::size_t beyond(std::size_t mapped, std::size_t most, std::size_t target) {
    const std::size_t surplus = excess(mapped, target);
    const std::size_t left = out_of_reach_.load(kRelaxed);
    if (surplus < left) out_of_reach_.store(surplus, kRelaxed);
    return mapped > most && surplus > left + left / 4 ? surplus : 0;
  }

  Atomic<std::uint64_t> window_start_{0};
  Atomic<std::size_t> most_held_{0};
  Atomic<std::size_t> held_before_{0};
  Atomic<std::size_t> out_of_reach_{0};
};

inline constinit AddressPolicy g_address_policy;

}  // namespace lfalloc::pages
