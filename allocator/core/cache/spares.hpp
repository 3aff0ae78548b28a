// The part of a thread's cache that any thread can take: its rings and its batches.
#pragma once

#include "core/cache/batches.hpp"
#include "core/cache/rooms.hpp"
#include "core/pages/hint_word.hpp"
#include "core/pages/retention.hpp"

namespace lfalloc::cache {

// For each class that is not tiny, its ring. The last entry is their number.
inline constexpr auto kRingNumbers = [] {
  std::array<std::uint8_t, slabs::kClassCount + 1> numbers{};
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class)
    numbers[size_class + 1] = numbers[size_class] + !is_tiny(size_class);
  return numbers;
}();

// Caches are dealt into groups. These hints are for the groups that may have spares.
alignas(kCacheLine) inline constinit pages::HintWord g_groups_with_spares;

// What is given back: the parts that went unused for a whole epoch, with their room; the other
// parts' blocks too; or everything.
enum class Extent : std::uint8_t { kIdle, kBlocks, kAll };

inline size_t list_bytes(SizeClass size_class) {
  return std::max(policy::kListBytes, slabs::block_bytes(size_class));
}

inline bool try_borrow(size_t bytes) {
  return pages::g_retention.try_lend(bytes,
                                     pages::g_usage.resident_units(pages::g_usage.estimate()));
}

inline bool loses_room(const Atomic<std::uint32_t>& last_used, Extent extent) {
  return extent == Extent::kAll ||
         static_cast<std::int32_t>(g_clock.epoch() - last_used.load(kRelaxed)) > 1;
}

// All room for spares is lent by pages::Retention, and whoever empties a part gives its room back.
//
//   parked and batched bytes <= the room that was lent for them
//
// A cache is listed from just after it gains a spare block until somebody finds it empty on
// arrival. So what its thread adds while it is being emptied is found by the next visit. All zero
// is empty.
class Spares {
 public:
  void join_group(size_t group) { group_ = static_cast<std::uint8_t>(group); }
  [[nodiscard]] bool is_listed() const { return is_listed_.load(kSeqCst); }

  // For the owner.

  [[nodiscard]] bool can_park(SizeClass size_class) const {
    return rings_[kRingNumbers[size_class]].has_room();
  }
  [[nodiscard]] bool has_on_top(SizeClass size_class, const void* block) const {
    const size_t number = kRingNumbers[size_class];
    return is_tiny(size_class) ? false : rings_[number].has_on_top(slots_[number], block);
  }
  void park(SizeClass size_class, List list) {
    rings_[kRingNumbers[size_class]].park(slots_[kRingNumbers[size_class]], list);
    note_use(rings_[kRingNumbers[size_class]].last_used);
  }
  [[gnu::always_inline]] List unpark(SizeClass size_class, size_t most = Ring::kMostListBlocks) {
    Ring& ring = rings_[kRingNumbers[size_class]];
    const List list = ring.take(slots_[kRingNumbers[size_class]], true, most);
    if (list.count != 0) ring.last_used.store(g_clock.epoch(), kRelaxed);
    return list;
  }
  [[nodiscard]] size_t count_lists(SizeClass size_class) const {
    return is_tiny(size_class) ? 0 : rings_[kRingNumbers[size_class]].length();
  }
  // Room for one more list, if the ceiling allows. Returns its bytes.
  size_t widen_ring(SizeClass size_class) {
    LFALLOC_ASSERT(!is_tiny(size_class));
    Ring& ring = rings_[kRingNumbers[size_class]];
    if (ring.limit.load(kRelaxed) == policy::kRingLists || !try_borrow(list_bytes(size_class)))
      return 0;
    ring.limit.fetch_add(1, kSeqCst);
    note_use(ring.last_used);
    return list_bytes(size_class);
  }

  Batches& batches() { return batches_; }
  // Past Batches::try_add(). The batches borrow room as they fill, up to `most_bytes`.
  Batches::Published batch(void* block, SizeClass size_class, size_t most_bytes) {
    size_t room = batches_room_.load(kRelaxed);
    const size_t more = std::clamp(room, policy::kMostRefillBytes, policy::kMostBatchedBytes);
    if (batches_.bytes() + slabs::block_bytes(size_class) > room && room < most_bytes &&
        try_borrow(more)) {
      room = batches_room_.fetch_add(more, kSeqCst) + more;
    } else if (room > batches_.bytes() + 2 * policy::kMostBatchedBytes &&
               batches_room_.compare_exchange_strong(room, room - more, kRelaxed)) {
      pages::g_retention.take_back(more);
      room -= more;
    }
    // Each batch may keep a whole slab resident, so the threads share as many as two of them may
    // have.
    const size_t most_batches =
        most_bytes > 2 * policy::kMostBatchedBytes ? Batches::kSlots : policy::kMostBatches;
    const size_t share = 2 * most_batches / std::max<size_t>(g_cache_count.load(kRelaxed), 2) + 1;
    // A thread that gets no room still saves most pushes of tiny blocks.
    const Batches::Published published =
        batches_.add(block, size_class, std::clamp(room, kMostInlineBytes, most_bytes), share);
    note_use(batches_last_used_);
    return published;
  }

  // For anyone.

  List steal(SizeClass size_class) {
    return rings_[kRingNumbers[size_class]].take(slots_[kRingNumbers[size_class]], false);
  }
  // False if the slice ran out first.
  // One list at a time, which is all that a thread that stops here keeps from the others. An owner
  // that goes on parking does not keep the caller here.
  bool surrender(Extent extent, Slice& slice) {
    if (is_empty()) {
      set_listed(false);
      if (is_empty()) return true;
      set_listed(true);
    }
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      if (is_tiny(size_class)) continue;
      Ring& ring = rings_[kRingNumbers[size_class]];
      const bool is_closed = loses_room(ring.last_used, extent);
      if (!is_closed && extent == Extent::kIdle) continue;
      for (size_t left = std::min(ring.length(), policy::kRingLists); left != 0; --left) {
        if (slice.is_spent()) return false;
        const List list = steal(size_class);
        slabs::push_list(list.first, list.count, size_class);
        // Its blocks may each release a slab, which the caller is to purge.
        slice.spend(list_bytes(size_class) * policy::kStepsPerUnit / pages::kUnitBytes +
                    list.count);
      }
      if (!is_closed || ring.limit.load(kRelaxed) == 0) continue;
      pages::g_retention.take_back(ring.limit.exchange(0, kRelaxed) * list_bytes(size_class));
    }
    const bool is_closed = loses_room(batches_last_used_, extent);
    if ((is_closed || extent != Extent::kIdle) && !batches_.steal(slice)) return false;
    if (is_closed && batches_room_.load(kRelaxed) != 0)
      pages::g_retention.take_back(batches_room_.exchange(0, kRelaxed));
    return true;
  }

 private:
  friend Inspector;

  void set_listed(bool is_listed) { is_listed_.store(is_listed, kSeqCst); }
  void note_use(Atomic<std::uint32_t>& last_used) {
    last_used.store(g_clock.epoch(), kRelaxed);
    std::atomic_signal_fence(kSeqCst);
    if (!is_listed()) set_listed(true);
    g_groups_with_spares.set(group_);
  }

  // Room is gained before any block, and that pairs with the loads here.
  [[nodiscard]] bool is_empty() const {
    const auto idle = [](const Ring& ring) {
      return ring.limit.load(kSeqCst) + ring.length() == 0;
    };
    return batches_room_.load(kSeqCst) == 0 && batches_.is_empty() &&
           std::ranges::all_of(rings_, idle);
  }

  Atomic<bool> is_listed_;
  std::uint8_t group_;
  Atomic<std::uint32_t> batches_last_used_;
  Atomic<size_t> batches_room_;
  std::array<Ring, kRingNumbers.back()> rings_;
  Batches batches_;
  std::array<Ring::Slots, kRingNumbers.back()> slots_;
};

// How many blocks one list has at most.
constexpr size_t most_in_list(SizeClass size_class) {
  return std::max<size_t>(policy::kListBytes / slabs::block_bytes(size_class), 1);
}

// Where a thread that runs short of a class looks for spares: at the last thread that parked that
// class without allocating it. Both are hints, and a cache is never unmapped.
struct Donor {
  Atomic<Spares*> spares;
  // Somebody has since come in vain.
  Atomic<bool> is_wanted;
};

inline constinit std::array<Donor, slabs::kClassCount> g_donors{};

}  // namespace lfalloc::cache
