// How much memory is in each state.
#pragma once

#include <optional>

#include "pages/geometry.hpp"
#include "platform/options.hpp"

namespace lfalloc::pages {

// mapped = used + dirty + clean, in units, apart from operations in flight.
struct Totals {
  std::size_t used;   // In slabs, large blocks and huge blocks.
  std::size_t dirty;  // Free, and possibly resident.
};

inline constexpr std::size_t kNoLimit = SIZE_MAX;

inline std::size_t limit_units() {
  const std::size_t bytes = options().limit.load(kRelaxed);
  return bytes == 0 ? kNoLimit : bytes / kUnitBytes;
}

// The counters steer policy and feed statistics. No block's safety depends on them.
class alignas(kCacheLine) Usage {
 public:
  [[nodiscard]] Totals totals() const { return unpack(packed_.load(kRelaxed)); }

  // Units are counted dirty before they are released, and uncounted after they are claimed, so the
  // count is never negative. Both return the new totals.
  Totals note_claimed(std::size_t used, std::size_t dirty) {
    const std::uint64_t change = (used << kUsedShift) - dirty;
    return unpack(packed_.fetch_add(change, kRelaxed) + change);
  }
  Totals note_released(std::size_t used, std::size_t dirty) {
    const std::uint64_t change = (used << kUsedShift) - dirty;
    return unpack(packed_.fetch_sub(change, kRelaxed) - change);
  }

  // As note_claimed(), unless more than `most` units would be used. A total above `most` is never
  // stored, even for a moment: a thread that stopped then would make everybody else fail.
  std::optional<Totals> try_note_claimed(std::size_t used, std::size_t dirty, std::size_t most) {
    if (most == kNoLimit) return note_claimed(used, dirty);
    const std::uint64_t change = (used << kUsedShift) - dirty;
    std::uint64_t seen = packed_.load(kRelaxed);
    do {
      if (unpack(seen).used + used > most) return std::nullopt;
    } while (!packed_.compare_exchange_weak(seen, seen + change, kRelaxed));
    return unpack(seen + change);
  }

  void raise_peak(std::size_t used) {
    std::size_t peak = peak_units.load(kRelaxed);
    while (peak < used && !peak_units.compare_exchange_weak(peak, used, kRelaxed)) {
    }
  }

  Atomic<std::size_t> peak_units{0};
  Atomic<std::size_t> mapped_units{0};
  Atomic<std::size_t> bookkeeping_bytes{0};

 private:
  // Both totals share a word, so that a claim or a release costs one atomic add.
  static constexpr unsigned kUsedShift = 32;
  static Totals unpack(std::uint64_t packed) {
    return {packed >> kUsedShift, packed & bit_run(0, kUsedShift)};
  }

  Atomic<std::uint64_t> packed_{0};
};

inline constinit Usage g_usage;

}  // namespace lfalloc::pages
