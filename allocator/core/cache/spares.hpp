// The part of a thread's cache that any thread can take: its rings and its batches.
#pragma once

#include "core/cache/batches.hpp"
#include "core/cache/rooms.hpp"
#include "core/pages/hint_word.hpp"

namespace lfalloc::cache {

// For each class that is not tiny, its ring. The last entry is their number.
inline constexpr auto kRingNumbers = [] {
  std::array<std::uint8_t, slabs::kClassCount + 1> numbers{};
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
    numbers[size_class + 1] = numbers[size_class] + !is_tiny(size_class);
  }
  return numbers;
}();

// Caches are dealt into groups. These hints are for the groups that may have spares.
alignas(kCacheLine) inline constinit pages::HintWord g_groups_with_spares;

// What is given back: the parts that went unused for a whole epoch, with their room; the other
// parts' blocks too; or everything.
enum class Extent : std::uint8_t { kIdle, kBlocks, kAll };

// All room for spares is lent by pages::Retention, and whoever empties a part gives its room back.
//
//   parked and batched bytes <= the room that was lent for them
//
// A cache is listed from just after it gains a spare block until somebody finds it empty on
// arrival. So what its thread adds while it is being emptied is found by the next visit. All zero
// is empty.
class Spares {
 public:
  void join_group(std::size_t group) { group_ = static_cast<std::uint8_t>(group); }
  [[nodiscard]] bool is_listed() const { return is_listed_.load(kSeqCst); }

  // For the owner.

  [[nodiscard]] bool can_park(SizeClass size_class) const {
    return rings_[kRingNumbers[size_class]].has_room();
  }
  [[nodiscard]] bool has_on_top(SizeClass size_class, const void* block) const {
    const std::size_t number = kRingNumbers[size_class];
    return is_tiny(size_class) ? false : rings_[number].has_on_top(slots_[number], block);
  }
  void park(SizeClass size_class, List list) {
    rings_[kRingNumbers[size_class]].park(slots_[kRingNumbers[size_class]], list);
    note_use(rings_[kRingNumbers[size_class]].last_used);
  }
  [[gnu::always_inline]] List unpark(SizeClass size_class,
                                     std::size_t most = Ring::kMostListBlocks) {
    Ring& ring = rings_[kRingNumbers[size_class]];
    const List list = ring.take(slots_[kRingNumbers[size_class]], true, most);
    if (list.count != 0) ring.last_used.store(g_clock.epoch(), kRelaxed);
    return list;
  }
  [[nodiscard]] std::size_t count_lists(SizeClass size_class) const {
    return is_tiny(size_class) ? 0 : rings_[kRingNumbers[size_class]].length();
  }
  // Room for one more list, if the ceiling allows. Returns its bytes.
  std::size_t widen_ring(SizeClass size_class);

  Batches& batches() { return batches_; }
  // Past Batches::try_add(). The batches borrow room as they fill, up to `most_bytes`.
  Batches::Published batch(void* block, SizeClass size_class, std::size_t most_bytes);

  // For anyone.

  List steal(SizeClass size_class) {
    return rings_[kRingNumbers[size_class]].take(slots_[kRingNumbers[size_class]], false);
  }
  // False if the slice ran out first.
  bool surrender(Extent extent, Slice& slice);

 private:
  friend Inspector;

  void set_listed(bool is_listed) { is_listed_.store(is_listed, kSeqCst); }
  void note_use(Atomic<std::uint32_t>& last_used) {
    last_used.store(g_clock.epoch(), kRelaxed);
    std::atomic_signal_fence(kSeqCst);
    if (!is_listed()) set_listed(true);
    g_groups_with_spares.set(group_);
  }

  [[nodiscard]] bool is_empty() const;

  Atomic<bool> is_listed_;
  std::uint8_t group_;
  Atomic<std::uint32_t> batches_last_used_;
  Atomic<std::size_t> batches_room_;
  std::array<Ring, kRingNumbers.back()> rings_;
  Batches batches_;
  std::array<Ring::Slots, kRingNumbers.back()> slots_;
};

// How many blocks one list has at most.
constexpr std::size_t most_in_list(SizeClass size_class) {
  return std::max<std::size_t>(policy::kListBytes / slabs::block_bytes(size_class), 1);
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
