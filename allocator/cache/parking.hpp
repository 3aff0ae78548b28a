// Lists of free blocks that a thread has put aside, where any other thread can take them.
#pragma once

#include <span>

#include <lfalloc/detail/tagged_atomic.hpp>

#include "cache/kinds.hpp"

namespace lfalloc::cache {

// For each kind, a ring of lists. Its thread parks with plain stores, and takes the newest back
// with one CAS. Any other takes the oldest with one CAS. Both read the slots first, and never a
// block, so the CAS decides who has the lists, and a thread that stops anywhere leaves the ring
// usable.
//
//   the parked lists are at the positions from `stolen` up to `pushed` - `popped`
//
// All zero is empty.
class Parking {
 public:
  static constexpr std::size_t kMostListBlocks = 4095;
  static constexpr std::size_t kMostLists = 512;

  // For the owner. False if `most_lists` are parked already, or the ring is full.
  [[gnu::always_inline]] bool park(Kind kind, List list, std::size_t most_lists) {
    Ring& ring = rings_[kind];
    const View view = look_at(ring);
    if (view.length() >= most_lists || view.length() >= ring.slots.count) return false;
    slot(ring.slots, view.top()).store(pack(list), kRelaxed);
    // Releases the slot, the links and the blocks' contents to look_at().
    ring.pushed.store(view.pushed + 1, kRelease);
    return true;
  }

  // For the owner: moves a full ring to the next tier of slots. False if it is not full, or there
  // is none. The loop repeats only if another thread took some lists.
  [[gnu::noinline]] bool widen(Kind kind) {
    Ring& ring = rings_[kind];
    View view = look_at(ring);
    if (view.length() < ring.slots.count || view.tier() + 1 == kTiers) return false;
    const Slots wider = slots_in(view.tier() + 1, kind);
    for (std::uint64_t position = view.stolen(); position != view.top(); ++position) {
      slot(wider, position).store(slot(ring.slots, position).load(kRelaxed), kRelaxed);
    }
    while (!ring.taken.compare_exchange(view.taken, {view.taken.value + 1, view.taken.tag})) {
    }
    ring.slots = wider;
    return true;
  }

  // For a new owner, since the last one may have stopped in widen().
  void repair(Kind kind) { rings_[kind].slots = slots_in(look_at(rings_[kind]).tier(), kind); }

  struct Unparked {
    List list;
    std::size_t lists_left = 0;
  };

  // For the owner. Nothing if the ring is empty, or if another thread has just taken some lists.
  [[gnu::always_inline]] Unparked try_unpark(Kind kind) {
    Ring& ring = rings_[kind];
    View view = look_at(ring);
    if (view.length() == 0) return {};
    const std::size_t left = view.length() - 1;
    const std::uint64_t word = slot(ring.slots, view.top() - 1).load(kRelaxed);
    if (!ring.taken.compare_exchange(view.taken, {view.taken.value, view.taken.tag + 1})) return {};
    return {unpack(word), left};
  }

  // For the owner: whether the newest list starts with `block`.
  [[nodiscard]] bool has_on_top(Kind kind, const void* block) {
    const View view = look_at(rings_[kind]);
    return view.length() != 0 &&
           unpack(slot(rings_[kind].slots, view.top() - 1).load(kRelaxed)).first == block;
  }

  // For the owner.
  [[nodiscard]] std::size_t length(Kind kind) const { return look_at(rings_[kind]).length(); }

  // For anyone. Fills the front of `lists`, and returns how many it took.
  std::size_t steal(Kind kind, std::span<List> lists) {
    Ring& ring = rings_[kind];
    for (View view = look_at(ring); view.length() != 0; view = look_at(ring)) {
      const std::size_t count = std::min(view.length(), lists.size());
      const Slots slots = slots_in(view.tier(), kind);
      for (std::size_t index = 0; index < count; ++index) {
        lists[index] = unpack(slot(slots, view.stolen() + index).load(kRelaxed));
      }
      const detail::Tagged next{view.taken.value + count * kTiers, view.taken.tag};
      if (ring.taken.compare_exchange(view.taken, next)) return count;
    }
    return 0;
  }

  // For anyone: about how many blocks are parked.
  [[nodiscard]] std::size_t estimate_blocks(Kind kind) {
    const View view = look_at(rings_[kind]);
    if (view.length() == 0) return 0;
    const List oldest = unpack(slot(slots_in(view.tier(), kind), view.stolen()).load(kRelaxed));
    return std::min(view.length(), kMostLists) * oldest.count;
  }

  // Calls `visit(List)`. While the owner runs, that is only an estimate.
  template <class Reader, class Visit>
  void peek(Reader& reader, Kind kind, Visit visit) {
    const View view = look_at(reader.fetch(rings_[kind]));
    const Slots slots = slots_in(view.tier(), kind);
    for (std::size_t index = 0; index < std::min<std::size_t>(view.length(), slots.count);
         ++index) {
      visit(unpack(reader.fetch(slot(slots, view.stolen() + index)).load(kRelaxed)));
    }
  }

  // How many blocks the ring has earned room for, and in which epoch its thread last used it.
  Atomic<std::uint32_t>& limit(Kind kind) { return rings_[kind].limit; }
  Atomic<std::uint32_t>& last_used(Kind kind) { return rings_[kind].last_used; }
  // Whether its thread parks this kind for others rather than for itself.
  Atomic<bool>& is_offered(Kind kind) { return rings_[kind].is_offered; }

 private:
  friend Fingerprint;

  // A ring starts with no slots, and then has a tier's worth. Short rings thus share a few pages.
  static constexpr std::size_t kTiers = 4;
  static constexpr std::array<std::size_t, kTiers> kTierSlots = {0, 8, 64, kMostLists};
  static constexpr std::array<std::size_t, kTiers> kSlotsBefore = {0, 0, 8, 72};
  static constexpr unsigned kCountBits = 12;

  struct Slots {
    std::uint32_t first;
    std::uint32_t count;
  };

  struct alignas(kCacheLine) Ring {
    // `stolen` times kTiers plus the tier, and `popped`. Neither ever falls, so there is no ABA.
    detail::TaggedAtomic taken;
    Atomic<std::uint64_t> pushed;
    Atomic<std::uint32_t> limit;
    Atomic<std::uint32_t> last_used;
    Atomic<bool> is_offered;
    // The owner's note of what the tier says.
    Slots slots;
  };

  // Another thread's view may be too long, but only if `taken` has changed since.
  struct View {
    detail::Tagged taken;
    std::uint64_t pushed;

    [[nodiscard]] std::size_t tier() const { return taken.value % kTiers; }
    [[nodiscard]] std::uint64_t stolen() const { return taken.value / kTiers; }
    [[nodiscard]] std::uint64_t top() const { return pushed - taken.tag; }
    [[nodiscard]] std::size_t length() const { return top() - stolen(); }
  };

  static View look_at(const Ring& ring) { return {ring.taken.load(), ring.pushed.load(kAcquire)}; }

  static Slots slots_in(std::size_t tier, Kind kind) {
    return {static_cast<std::uint32_t>(kSlotsBefore[tier] * kKindCount + kind * kTierSlots[tier]),
            static_cast<std::uint32_t>(kTierSlots[tier])};
  }

  // A view that is too long may have no slots, and then any will do.
  Atomic<std::uint64_t>& slot(Slots slots, std::uint64_t position) {
    return slots_[slots.first + (position & (slots.count - 1) % kMostLists)];
  }

  // A block is aligned to 16 bytes, and an address has at most 56 bits.
  static std::uint64_t pack(List list) {
    return address_of(list.first) << (kCountBits - 4) | list.count;
  }
  static List unpack(std::uint64_t word) {
    return {std::bit_cast<void*>(word >> kCountBits << 4), word & kMostListBlocks};
  }

  std::array<Ring, kKindCount> rings_;
  std::array<Atomic<std::uint64_t>, (kSlotsBefore.back() + kMostLists) * kKindCount> slots_;
};

}  // namespace lfalloc::cache
