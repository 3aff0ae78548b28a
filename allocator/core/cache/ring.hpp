// Lists of free blocks of one class that a thread has put aside, where any other can take them.
#pragma once

#include <climits>

#include "core/policy.hpp"
#include "options/message.hpp"

namespace lfalloc::cache {

// Linked blocks of one class. In a ring they end in null.
struct List {
  void* first = nullptr;
  size_t count = 0;
};

// Its thread parks with plain stores, and takes the newest list back with one CAS. Any other takes
// the oldest with one CAS. Both read the slot first, and never a block, so the CAS decides who has
// the list, and a thread that stops anywhere leaves the ring usable.
//
//   the parked lists are at the positions from `stolen` up to `pushed` - `popped`
//
// All zero is empty. The slots lie apart, so that a ring that is never used has none resident.
class Ring {
 public:
  using Slots = std::array<Atomic<std::uint64_t>, policy::kRingLists>;
  static constexpr size_t kMostListBlocks = 255;

  // For the owner: whether a list may be parked now.
  [[nodiscard]] bool has_room() const { return length() < limit.load(kRelaxed); }

  void park(Slots& slots, List list) {
    const View view = look();
    LFALLOC_ASSERT(view.length() < slots.size() && list.count - 1 < kMostListBlocks);
    slots[view.top() % slots.size()].store(address_of(list.first) << CHAR_BIT | list.count,
                                           kRelaxed);
    // Releases the slot, the links and the blocks' contents to look().
    pushed_.store(view.pushed + 1, kRelease);
  }

  // The newest list for the owner, or else the oldest, unless it has more than `most` blocks. The
  // loop repeats only if another thread took one, or a signal handler.
  [[gnu::always_inline]] List take(const Slots& slots, bool is_owner,
                                   size_t most = kMostListBlocks) {
    for (View view = look(); view.length() != 0; view = look()) {
      const List list = list_at(slots, is_owner ? view.top() - 1 : view.taken.value);
      if (list.count > most) break;
      const detail::Tagged next{view.taken.value + !is_owner, view.taken.tag + is_owner};
      if (taken_.compare_exchange(view.taken, next)) return list;
    }
    return {};
  }

  // For the owner: whether the newest list starts with `block`.
  [[nodiscard]] bool has_on_top(const Slots& slots, const void* block) const {
    const View view = look();
    return view.length() != 0 && list_at(slots, view.top() - 1).first == block;
  }

  // From another thread it is only an estimate.
  [[nodiscard]] size_t length() const { return look().length(); }
  // How many lists it has earned room for, and in which epoch its thread last used it.
  Atomic<std::uint32_t> limit;
  Atomic<std::uint32_t> last_used;

 private:
  friend Inspector;

  // Another thread's view may be too long, but only if `taken` has changed since.
  struct View {
    detail::Tagged taken;
    std::uint64_t pushed;

    [[nodiscard]] std::uint64_t top() const { return pushed - taken.tag; }
    [[nodiscard]] size_t length() const { return top() - taken.value; }
  };

  [[nodiscard]] View look() const { return {taken_.load(), pushed_.load(kAcquire)}; }

  // An address has at most 56 bits.
  static List list_at(const Slots& slots, std::uint64_t position) {
    const std::uint64_t word = slots[position % slots.size()].load(kRelaxed);
    return {std::bit_cast<void*>(word >> CHAR_BIT), word & kMostListBlocks};
  }

  Atomic<std::uint64_t> pushed_;
  // `stolen` and `popped`. Neither ever falls, so there is no ABA.
  detail::TaggedAtomic taken_;
};

}  // namespace lfalloc::cache
