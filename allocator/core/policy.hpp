// The clock, and every constant that tunes the core. docs/internals/design.md gives the rules that
// use them. The measurements are from the benchmarks' machine.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::policy {

// Time

// An epoch ends after this long, however much longer the process was silent.
inline constexpr std::uint64_t kEpochMs = 1'000;
// A miss earns room only this soon after an overflow. At a slower rhythm, misses take under 0.1%.
inline constexpr std::uint64_t kReuseMs = 8;
// Upkeep that nothing presses for gets one slice in this time, and so takes at most about a fifth.
inline constexpr std::uint64_t kSliceMs = 2;

// The share of a heap that is too small to matter to its size. An epoch also ends once the heap has
// taken that much new memory, so that what lies idle is used first, which takes a third off the
// peak of a program whose sizes drift.
inline constexpr size_t kSmallShare = 16;
// With smaller steps, each sorting PostgreSQL process took 0.5 MiB more.
inline constexpr size_t kLeastEpochGrowthBytes = kMiB;
// What was needed in so many epochs of full length is expected to be needed again.
inline constexpr size_t kRecentSeconds = 4;

// A slice of upkeep is 2 MiB purged, or 8 system calls or slabs, or 1,024 blocks moved. Each takes
// 0.1 to 0.6 ms.
inline constexpr size_t kSliceSteps = 1024;
inline constexpr size_t kStepsPerUnit = 32;
inline constexpr size_t kStepsPerCall = 128;

// Free memory

// The promise is 64 MiB or a quarter of the live data. The rest is for upkeep that is still owed,
// and for free blocks among the live ones.
inline constexpr size_t kCeilingBytes = 56 * kMiB;
inline constexpr size_t kCeilingShare = 8;
// Kept without evidence that it is needed again: a quarter of the live data, up to this. With a
// quarter of the peak, PostgreSQL took 79 MiB instead of 63.
inline constexpr size_t kFloorBytes = 12 * kMiB;
// Kept even if it goes unused: a prefaulted huge page, and a little more.
inline constexpr size_t kIdleBytes = 3 * kMiB;
// Free memory may raise the peak by this share of what had to be faulted in again at the peak.
// At a quarter, pandas took 269 MiB instead of 256.
inline constexpr size_t kRefaultsPerOvershoot = 6;

// Address space

// The first region fits the default RLIMIT_MEMLOCK beside libc. Later ones are half of what is
// mapped already, up to a size at which the cost of mapping no longer shows.
inline constexpr size_t kFirstRegionBytes = 2 * kMiB;
inline constexpr size_t kMostRegionBytes = 64 * kMiB;
// A hole in a region is one more mapping, of the 65,530 that a process may have by default.
inline constexpr size_t kLeastHoleBytes = kMiB;
inline constexpr size_t kMostHoles = 1024;
inline constexpr size_t kMostHolesInShortage = 16'384;
// A search for a long run turns to longer ones after so many that are a little too short.
inline constexpr size_t kMostNearMisses = 16;
// Other calls may take the room that was made for a failed request, but not for ever.
inline constexpr size_t kMostFailures = 32;

// Prefaulting

// For one size, on the evidence of its freed blocks.
inline constexpr size_t kMostTrustBytes = 256 * kMiB;
// The promise is that 32 MiB and a tenth may be resident though never written.
inline constexpr size_t kMostDenseDebtBytes = 16 * kMiB;
// Marks make three pages resident, which is too much for a shorter block.
inline constexpr size_t kLeastMarkedBytes = 4 * kMiB;

// Slabs

// In a smaller heap, gaps are not worth their system calls.
inline constexpr size_t kLeastHeapForGaps = 8 * kMiB;
// A slab's gaps go once so many epochs have begun since it last served a block.
inline constexpr std::uint8_t kRestEpochs = 3;
// A fine class costs partly filled slabs and a share of every cache, so it must save this much.
inline constexpr size_t kWorthwhileSavingBytes = 192 * kKiB;
// A size repeats if it makes at least one in so many of its class's requests.
inline constexpr size_t kRepeatShare = 8;
// A shorter list is handed out as it is, and so is one that begins with so many blocks in order.
inline constexpr size_t kLeastBlocksToOrder = 8;

// Thread caches

// With a cache from the first call, 1,000 quiet threads took 118 MiB instead of 11.
inline constexpr size_t kCallsBeforeCache = 256;
// A thread without one sees to upkeep once in so many calls. So many calls on heaps without a seat
// earn one.
inline constexpr size_t kDirectCallsBetweenLooks = 32;
// With the delay line, this is all that a sleeping thread keeps from the others. At 384 KiB, blocks
// of 1 to 8 KiB are 10 to 17% slower.
inline constexpr size_t kBinBytes = 496 * kKiB;
// Beyond this many threads, they share as much as these would have, down to an eighth each. At 64,
// 500 sleepers kept 103 MiB instead of 79.
inline constexpr size_t kThreadsWithFullBins = 32;
inline constexpr size_t kMostBytesInOneBin = 128 * kKiB;
// Blocks are linked, and so touched, this many bytes at a time. A bin starts small, so that a class
// that is hardly used costs little, and has room for half the most beyond what it fetched.
inline constexpr size_t kLeastRefillBytes = kKiB;
inline constexpr size_t kMostRefillBytes = 16 * kKiB;
inline constexpr size_t kMostHeadroomBlocks = 48;
// A ring has so many lists of this length, or of one block. More would take a cache past 128 KiB.
inline constexpr size_t kRingLists = 64;
inline constexpr size_t kListBytes = 96 * kKiB;
// This many frees lie between a block's prefetch and its link. It takes a million frees in random
// order from 122 to 82 ns each.
inline constexpr size_t kDelayedBlocks = 16;
// Each batch can keep a slab from being released. Only a thread that is dropping its own structure
// gets more, or more bytes.
inline constexpr size_t kMostBatches = 368;
// Of blocks that other threads may be short of.
inline constexpr size_t kMostBatchedBytes = 2 * kMiB;
// A thread that has returned this much more than it fetched, beyond what its rings have earned,
// empties its cache. That leaves 13 MiB resident after a burst, instead of 54.
inline constexpr size_t kDroppingBytes = 1536 * kKiB;
// A busy thread looks at the clock after about so many frees, which adds under 1% to them.
inline constexpr size_t kMostCallsBetweenLooks = 256;
// A thread caches blocks of so many of the program's heaps. Each seat costs a look in every call on
// a later one, and 1.6 KiB.
inline constexpr size_t kSeats = 4;

}  // namespace lfalloc::policy

namespace lfalloc {

// Time as the allocator sees it. Ending an epoch only changes what is owed.
//
// Any thread may call any method. A lost update only makes one decision a little off.
class alignas(kCacheLine) Clock {
 public:
  [[nodiscard]] std::uint32_t epoch() const { return epoch_.load(kRelaxed); }
  // How many of the epochs ran their full length.
  [[nodiscard]] std::uint32_t seconds() const { return seconds_.load(kRelaxed); }

  // These two are true for the one caller that ends the epoch.
  bool end_second(std::uint64_t now) {
    std::uint64_t start = second_start_.load(kRelaxed);
    if (excess(now, start) < policy::kEpochMs ||
        !second_start_.compare_exchange_strong(start, now, kRelaxed))
      return false;
    seconds_.fetch_add(1, kRelaxed);
    epoch_.fetch_add(1, kRelaxed);
    return true;
  }

  bool end_growth(size_t used_bytes) {
    size_t grown = grown_bytes_.load(kRelaxed);
    if (grown < std::max(used_bytes / policy::kSmallShare, policy::kLeastEpochGrowthBytes) ||
        !grown_bytes_.compare_exchange_strong(grown, 0, kRelaxed))
      return false;
    epoch_.fetch_add(1, kRelaxed);
    return true;
  }

  void note_new_memory(size_t bytes) { grown_bytes_.fetch_add(bytes, kRelaxed); }

  [[nodiscard]] bool offers_slice(std::uint64_t now) const {
    return paid_until_.load(kRelaxed) <= now;
  }

  // Whether the last slice left something to do.
  [[nodiscard]] bool is_in_debt() const { return is_in_debt_.load(kRelaxed); }
  void note_debt(bool remains) {
    if (is_in_debt() != remains) is_in_debt_.store(remains, kRelaxed);
  }

  // The clock is coarser than a slice, so a few may be taken in one tick.
  bool take_slice(std::uint64_t now) {
    std::uint64_t paid = paid_until_.load(kRelaxed);
    const std::uint64_t next = std::max(paid, excess(now, policy::kReuseMs)) + policy::kSliceMs;
    return paid <= now && paid_until_.compare_exchange_strong(paid, next, kRelaxed);
  }

 private:
  Atomic<std::uint32_t> epoch_{0};
  Atomic<std::uint32_t> seconds_{0};
  Atomic<bool> is_in_debt_{false};
  Atomic<std::uint64_t> second_start_{0};
  alignas(kCacheLine) Atomic<std::uint64_t> paid_until_{0};
  alignas(kCacheLine) Atomic<size_t> grown_bytes_{0};
};

inline constinit Clock g_clock;

// The upkeep that one call may still do. Work is begun only while some is left.
class Slice {
 public:
  // A call on a large block may also do as much as that block's `units` would take.
  explicit Slice(size_t units = 0) : steps_(policy::kSliceSteps + units * policy::kStepsPerUnit) {}

  // For a trim or a shortage.
  static Slice endless() { return Slice(SIZE_MAX / 2 / policy::kStepsPerUnit); }

  [[nodiscard]] bool is_spent() const { return steps_ == 0; }
  void spend(size_t steps) { steps_ = excess(steps_, steps); }
  // Returns how many of them it had left.
  size_t spend_up_to(size_t steps) {
    steps = std::min(steps, steps_);
    steps_ -= steps;
    return steps;
  }
  void spend_call(size_t units = 0) {
    spend(std::max(policy::kStepsPerCall, units * policy::kStepsPerUnit));
  }

 private:
  size_t steps_;
};

}  // namespace lfalloc
