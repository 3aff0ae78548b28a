// How much memory is in each state.
#pragma once

#include <cstdlib>

#include "core/pages/geometry.hpp"
#include "core/platform/shard.hpp"
#include "options/options.hpp"

namespace lfalloc::pages {

// mapped = used + dirty + clean, in units, apart from operations in flight.
struct Totals {
  size_t used;   // In slabs, large blocks and huge blocks.
  size_t dirty;  // Free, and possibly resident.
};

inline constexpr size_t kNoLimit = SIZE_MAX;

inline size_t limit_units() {
  const size_t bytes = options().limit.load(kRelaxed);
  return bytes == 0 ? kNoLimit : bytes / kUnitBytes;
}

// The counters steer policy and feed statistics. No block's safety depends on them.
//
// In a large heap a shard collects its changes, and passes them on when they reach 1/256 of what is
// in use. In a small heap, and under a limit, every change is passed on at once.
class alignas(kCacheLine) Usage {
 public:
  [[nodiscard]] Totals totals() const {
    Packed sum = packed_.load(kRelaxed);
    for (const Pending& pending : pending_) sum += pending.packed.load(kRelaxed);
    return unpack(sum);
  }
  // Without what other shards have collected, and so without reading their lines.
  [[nodiscard]] Totals estimate() const {
    return unpack(packed_.load(kRelaxed) + pending_[current_shard()].packed.load(kRelaxed));
  }
  // Passes on what every shard has collected, since a shard may have gone quiet.
  void gather() {
    for (Pending& pending : pending_) pass_on(pending);
  }

  // Units are counted dirty before they are released, and uncounted after they are claimed. Both
  // return the new estimate.
  Totals note_claimed(size_t used, size_t dirty) { return add(pack(used, dirty)); }
  Totals note_released(size_t used, size_t dirty) { return add(-pack(used, dirty)); }

  // As note_claimed(), unless more than `most` units would be used. A total above `most` is never
  // stored, even for a moment: a thread that stopped then would make everybody else fail.
  std::optional<Totals> try_note_claimed(size_t used, size_t dirty, size_t most) {
    if (most == kNoLimit) return note_claimed(used, dirty);
    const Packed change = pack(used, dirty);
    Packed seen = packed_.load(kRelaxed);
    do {
      if (unpack(seen).used + used > most) return std::nullopt;
    } while (!packed_.compare_exchange_weak(seen, seen + change, kRelaxed));
    return unpack(seen + change);
  }

  // Bytes of used units that may not be resident, or hold no live data. `change` may be negative.
  void note_doubtful(size_t change) { doubtful_bytes_.fetch_add(change, kRelaxed); }

  [[nodiscard]] size_t resident_units(Totals totals) const {
    const auto doubtful = static_cast<std::ptrdiff_t>(doubtful_bytes_.load(kRelaxed));
    return excess(totals.used,
                  static_cast<size_t>(std::max<std::ptrdiff_t>(doubtful, 0)) / kUnitBytes);
  }

  // `change` may be negative.
  void note_mapped(size_t change) {
    mapped_units.fetch_add(change, kRelaxed);
    mapping_changes.fetch_add(1, kRelaxed);
  }
  [[nodiscard]] size_t free_units() const {
    return excess(mapped_units.load(kRelaxed), totals().used);
  }

  Atomic<size_t> peak_units{0};
  Atomic<size_t> mapped_units{0};
  Atomic<size_t> mapping_changes{0};
  Atomic<size_t> bookkeeping_bytes{0};

 private:
  friend Inspector;

  // Both totals share a word, so that a claim or a release costs one atomic add. Either half of a
  // change may be negative.
  using Packed = std::int64_t;
  static constexpr Packed kOneUsed = Packed{1} << 32;
  static constexpr size_t kUsedPerPending = 256;
  static constexpr Packed kLeastPending = 4;

  struct alignas(kCacheLine) Pending {
    Atomic<Packed> packed{0};
  };

  // `used` more units in use, and `dirty` fewer dirty ones.
  static Packed pack(size_t used, size_t dirty) {
    return static_cast<Packed>(used) * kOneUsed - static_cast<Packed>(dirty);
  }
  static Packed dirty_in(Packed packed) { return static_cast<std::int32_t>(packed); }
  static Packed used_in(Packed packed) { return (packed - dirty_in(packed)) / kOneUsed; }
  static Totals unpack(Packed packed) {
    return {static_cast<size_t>(std::max<Packed>(used_in(packed), 0)),
            static_cast<size_t>(std::max<Packed>(dirty_in(packed), 0))};
  }

  Totals add(Packed change) {
    Pending& pending = pending_[current_shard()];
    const Packed shared = packed_.load(kRelaxed);
    const Packed most = used_in(shared) / Packed{kUsedPerPending};
    if (most < kLeastPending || limit_units() != kNoLimit) {
      pass_on(pending);
      return unpack(packed_.fetch_add(change, kRelaxed) + change);
    }
    const Packed collected = pending.packed.fetch_add(change, kRelaxed) + change;
    if (std::abs(used_in(collected)) >= most || std::abs(dirty_in(collected)) >= most)
      pass_on(pending);
    return unpack(shared + collected);
  }

  void pass_on(Pending& pending) {
    if (pending.packed.load(kRelaxed) != 0)
      packed_.fetch_add(pending.packed.exchange(0, kRelaxed), kRelaxed);
  }

  Atomic<Packed> packed_{0};
  Atomic<size_t> doubtful_bytes_{0};
  std::array<Pending, kShards> pending_{};
};

inline constinit Usage g_usage;

}  // namespace lfalloc::pages
