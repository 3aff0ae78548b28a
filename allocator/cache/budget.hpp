// How much all threads together may park, and when what lies idle is taken back. Pure policy.
#pragma once

#include "pages/retention.hpp"

namespace lfalloc::cache {

// How much a thread's misses cost it.
enum class Need : std::uint8_t { kNone, kSlight, kSome, kGreat };

// Parked memory counts as retained, and while the budget is spent no ring earns more room. Parking
// writes nothing that is shared, so the total is counted only now and then. Time is cut into
// epochs, and a ring that went unused for a whole one loses its blocks and its room. An epoch ends
// early once the heap has grown, so that idle blocks are used before new memory.
//
// Any thread may call any method. A lost update only makes one decision a little off.
class alignas(kCacheLine) ParkingBudget {
 public:
  static constexpr std::uint64_t kEpochMs = 1'000;
  // Growth by slabs ends an epoch at once, or the peak would depend on the program's speed. A
  // longer claim waits, or each would empty the rings that the last one began to fill.
  static constexpr std::uint64_t kEpochMsForLongClaims = 10;
  // Threads that miss get in each other's way. So each may have this much beyond the allowance, up
  // to a multiple of the live bytes: what it takes to have every size of a random mix at hand.
  static constexpr std::size_t kBytesForEachThread = 24 * kMiB;
  static constexpr std::size_t kMostPerLiveByte = 3;
  // For a thread that turns large blocks over far faster than it could write to them.
  static constexpr std::size_t kBytesInGreatNeed = 128 * kMiB;

  // `own` is the room that the asking thread has for medium and large blocks.
  [[nodiscard]] bool has_room(const pages::Retention& retention, pages::Totals totals,
                              std::size_t own, Need need) const {
    const std::size_t live = live_units(totals);
    // An automatic floor follows the memory in use, so parked blocks would lift their own limit.
    const bool is_capped = need < Need::kSome && !retention.floor_is_set();
    const std::size_t allowed =
        std::min(retention.purge_target(live), is_capped ? retention.bonus() + live / 2 : SIZE_MAX);
    // A parked block serves one size, so however much may be retained, it must not add up over the
    // sizes that a program passes through.
    const std::size_t ever_needed = most_live_.load(kRelaxed) + pages::Retention::kMostFloorUnits;
    const std::size_t margin = need == Need::kGreat ? kBytesInGreatNeed : kBytesForEachThread;
    if (need >= Need::kSome && own > margin + ever_needed * pages::kUnitBytes) return false;
    const std::size_t beyond =
        std::max(excess(parked() + totals.dirty * pages::kUnitBytes, allowed * pages::kUnitBytes),
                 excess(parked(), ever_needed * pages::kUnitBytes));
    return beyond == 0 || (need == Need::kGreat && beyond <= kBytesInGreatNeed) ||
           (need >= Need::kSome && own <= kBytesForEachThread &&
            beyond <= kMostPerLiveByte * live * pages::kUnitBytes);
  }

  void recount(std::size_t bytes_before, std::size_t bytes_now) {
    parked_.fetch_add(static_cast<std::ptrdiff_t>(bytes_now - bytes_before), kRelaxed);
  }
  // Only just after a recount: blocks that were parked since would pass for live.
  void note_live(pages::Totals totals) {
    const std::size_t live = live_units(totals);
    if (live > most_live_.load(kRelaxed)) most_live_.store(live, kRelaxed);
  }
  [[nodiscard]] std::size_t parked() const {
    return static_cast<std::size_t>(std::max<std::ptrdiff_t>(parked_.load(kRelaxed), 0));
  }

  // For an epoch's time after a request has failed no ring earns room, or it would take back what
  // was gathered for that request.
  void note_shortage(std::uint64_t now) { short_until_.store(now + kEpochMs, kRelaxed); }
  [[nodiscard]] bool is_short(std::uint64_t now) const { return now < short_until_.load(kRelaxed); }

  // True if the last miss was another thread's.
  bool note_large_miss(const void* cache) {
    const void* last = last_to_miss_.load(kRelaxed);
    if (last != cache) last_to_miss_.store(cache, kRelaxed);
    return last != cache && last != nullptr;
  }

  [[nodiscard]] std::uint32_t epoch() const { return epoch_.load(kRelaxed); }

  // True for a caller that ends the epoch. `new_units` is how much new memory is about to be
  // claimed beside the `used` units.
  bool end_epoch(std::uint64_t now, std::size_t used, std::size_t new_units) {
    std::uint64_t start = epoch_start_.load(kRelaxed);
    if (excess(now, start) < epoch_ms(used, new_units) ||
        !epoch_start_.compare_exchange_strong(start, now, kRelaxed)) {
      return false;
    }
    if (new_units != 0) begin_epoch(used);
    epoch_.fetch_add(1, kRelaxed);
    return true;
  }
  // Once the idle blocks have been taken back.
  void begin_epoch(std::size_t used) { used_at_start_.store(used, kRelaxed); }

 private:
  [[nodiscard]] std::uint64_t epoch_ms(std::size_t used, std::size_t new_units) const {
    if (new_units == 0) return kEpochMs;
    const std::size_t before = used_at_start_.load(kRelaxed);
    const auto raised_by = [before](std::size_t least_bytes) {
      return before + std::max(before / 16, pages::units_for(least_bytes));
    };
    // With smaller steps, each sorting PostgreSQL process took 0.5 MiB more.
    if (new_units <= pages::kMostSlabUnits) return used > raised_by(kMiB) ? 0 : kEpochMs;
    return used + new_units > raised_by(4 * kMiB) ? kEpochMsForLongClaims : kEpochMs;
  }
  [[nodiscard]] std::size_t live_units(pages::Totals totals) const {
    return excess(totals.used, parked() / pages::kUnitBytes);
  }

  Atomic<std::uint32_t> epoch_{0};
  Atomic<std::uint64_t> epoch_start_{0};
  Atomic<std::size_t> used_at_start_{0};
  Atomic<std::uint64_t> short_until_{0};
  alignas(kCacheLine) Atomic<std::ptrdiff_t> parked_{0};
  Atomic<std::size_t> most_live_{0};
  alignas(kCacheLine) Atomic<const void*> last_to_miss_{nullptr};
};

inline constinit ParkingBudget g_parking_budget;

}  // namespace lfalloc::cache
