// A slab's tagged stack of free blocks. It knows nothing of where the slab's memory came from.
#pragma once

#include <lfalloc/detail/backoff.hpp>

#include "core/slabs/link.hpp"
#include "core/slabs/size_classes.hpp"
#include "options/message.hpp"

namespace lfalloc::slabs {

// A block this long can start with a page of its own, which its owner may turn into a guard page.
// A pop's stale read of its link would fault there, so such blocks are never popped.
inline constexpr size_t kLeastGuardableBytes = kLeastPageBytes;

// The half of the head that is not the generation. It is the slab's whole state, so each change of
// state has one winner.
//
//   capacity = stacked + fresh + blocks that the program or a thread cache holds
//
// Dormant blocks, which may lie on purged pages, are left out. A slab that has any has no fresh
// ones.
struct SlabState {
  std::uint64_t top : 16;      // 1 + the top block's offset in 16-byte steps; 0 if none.
  std::uint64_t stacked : 13;  // Blocks on the stack.
  std::uint64_t fresh : 13;    // Blocks at the slab's end that were never handed out.
  std::uint64_t capacity : 13;
  std::uint64_t zeroed : 1;      // The fresh blocks are known to be zero.
  std::uint64_t size_class : 8;  // 0 while the slab is retired, and then so is every field.

  [[nodiscard]] size_t available() const { return size_t{stacked} + fresh; }
  [[nodiscard]] size_t outstanding() const { return capacity - available(); }
  [[nodiscard]] bool can_serve(SizeClass wanted) const {
    return size_class == wanted && available() != 0;
  }
};

// Linked blocks. The last one's link is not set; but if `last` is null, the links end in null.
struct Chain {
  void* first;
  void* last;
  size_t count;
};

// What a pop or a take obtained. It fits two registers, which keeps the slow paths' frames small.
struct Taken {
  void* first = nullptr;
  std::uint32_t count = 0;
  // Fresh blocks lie one after another and are not linked. The others end in a null link.
  bool fresh = false;
  bool zeroed = false;
  // The blocks still available in the slab.
  std::uint16_t left = 0;

  explicit operator bool() const { return first != nullptr; }
};

// What becomes of a slab when its last block comes back.
enum class WhenEmpty : std::uint8_t {
  kRetire,  // It is then the caller's.
  kKeep,
  kRewind,  // It is kept with all its blocks fresh, so that handing them out reads no link.
};

// What a push did.
struct Pushed {
  SlabState before;
  // All blocks are back, and no pop is about to take one.
  bool emptied;
};

// Every change adds one to the generation, so a CAS succeeds only if nothing happened since the
// head was read. The CAS releases the links and the blocks' contents, and the next load acquires
// them.
//
// The generation shares its word with a count of pins. A pop pins the slab before it reads the link
// of a block that it does not hold yet, and a pinned slab is not retired. So however long the pop
// stalls, that memory is not unmapped, and does not become part of a block with a guard page.
class SlabStack {
 public:
  // Nothing can be taken, tended or retired unless `holder`, if there is one, names `expected`.
  SlabStack(detail::TaggedAtomic& head, std::byte* base, const Atomic<Member*>* holder = nullptr,
            const Member* expected = nullptr)
      : head_(head), base_(base), holder_(holder), expected_(expected) {}

  [[nodiscard]] SlabState state() const { return state_of(head_.load()); }
  [[nodiscard]] void* top_of(SlabState state) const {
    return state.top == 0 ? nullptr : base_ + (size_t{state.top} - 1) * kAlignment;
  }

  // Reports a block that is evidently free already. push() makes the same test.
  void check_outstanding(SlabState state, const void* block) const {
    if (top_of(state) == block || state.outstanding() == 0) report_double_free(block);
  }

  // Retired to live, with the first `wanted` blocks already taken. The caller holds the memory.
  Taken open(SizeClass size_class, size_t capacity, size_t wanted, bool zeroed) {
    LFALLOC_ASSERT(capacity <= kCountMask &&
                   capacity * block_bytes(size_class) < kTopMask * kAlignment);
    const Removal removal = carve(all_fresh(size_class, capacity, zeroed), wanted);
    detail::Tagged seen = head_.load();
    LFALLOC_ASSERT(seen.value == 0);
    while (!replace(seen, removal.next)) {
    }
    return removal.taken;
  }

  [[nodiscard]] bool is_pinned() const { return pins_in(head_.load()) != 0; }
  [[nodiscard]] std::uint64_t generation() const { return head_.load().tag / kOneGeneration; }

  // One block, smaller than kLeastGuardableBytes. Nothing if the slab is full or is not of this
  // class (any more).
  Taken pop(SizeClass size_class) {
    LFALLOC_ASSERT(block_bytes(size_class) < kLeastGuardableBytes);
    std::uint64_t own_pins = 0;
    detail::Tagged seen = head_.load();
    for (detail::Backoff backoff;; backoff.pause(), seen = head_.load()) {
      const SlabState state = state_if_ours(seen);
      const bool can_serve = state.can_serve(size_class);
      if (own_pins == 0 && !can_serve) return {};
      if (own_pins == 0 && state.stacked > 1) {
        if (!head_.compare_exchange(seen, {seen.value, seen.tag + 1})) continue;
        seen.tag += own_pins = 1;
      }
      const Removal removal = can_serve ? remove_one(state) : Removal{{}, seen.value};
      if (!replace(seen, removal.next, own_pins)) continue;
      if (removal.taken && !removal.taken.fresh) checks::check_link(removal.taken.first);
      return removal.taken;
    }
  }

  // The whole stack, or if that is empty up to `wanted` fresh blocks. It reads no block.
  Taken take(SizeClass size_class, size_t wanted) {
    detail::Tagged seen = head_.load();
    for (detail::Backoff backoff;; backoff.pause(), seen = head_.load()) {
      const SlabState state = state_if_ours(seen);
      if (!state.can_serve(size_class)) return {};
      const Removal removal = state.stacked == 0 ? carve(state, wanted) : remove_all(state);
      if (replace(seen, removal.next)) return removal.taken;
    }
  }

  // Afterwards the caller must not touch the slab's memory, unless this retired it.
  Pushed push(Chain chain, WhenEmpty when_empty) {
    detail::Tagged seen = head_.load();
    for (detail::Backoff backoff;; backoff.pause(), seen = head_.load()) {
      const SlabState before = state_of(seen);
      void* top = top_of(before);
      if (top == chain.first || chain.count > before.outstanding()) report_double_free(chain.first);
      const bool emptied = chain.count == before.outstanding() && pins_in(seen) == 0;
      Word next = kRetired;
      if (!emptied || when_empty == WhenEmpty::kKeep) {
        if (chain.last == nullptr && top != nullptr)
          chain.last = block_after(chain.first, chain.count - 1);
        if (chain.last != nullptr) set_next(chain.last, top);
        next = with_top(before, address_of(chain.first)) + chain.count * kOneStacked;
      } else if (when_empty == WhenEmpty::kRewind) {
        next = std::bit_cast<Word>(all_fresh(before.size_class, before.capacity, false));
      }
      if (replace(seen, next)) return {before, emptied};
    }
  }

  // One thread at a time may tend a slab, which pins it. The tender holds the dormant blocks, and
  // with `takes_all` the other free ones too. Returns the state before, or nothing if the slab has
  // a tender, is of another class, or has nothing to give.
  std::optional<SlabState> begin_tending(SizeClass size_class, size_t full_capacity,
                                         bool takes_all) {
    for (detail::Tagged seen = head_.load();;) {
      const SlabState before = state_if_ours(seen);
      const bool has_any = takes_all ? before.available() != 0 : before.capacity < full_capacity;
      if (before.size_class != size_class || (seen.tag & kTended) != 0 || !has_any) return {};
      SlabState next = before;
      next.capacity = full_capacity & kCountMask;
      if (takes_all) next.top = next.stacked = next.fresh = next.zeroed = 0;
      if (replace(seen, std::bit_cast<Word>(next), -kTended)) return before;
    }
  }

  // Pushes `awake`, which may be empty, and leaves so many blocks dormant. True if that retired the
  // slab, which is then the caller's.
  bool end_tending(Chain awake, size_t dormant, WhenEmpty when_empty) {
    for (detail::Tagged seen = head_.load();;) {
      SlabState state = state_of(seen);
      LFALLOC_ASSERT((seen.tag & kTended) != 0 && awake.count + dormant <= state.outstanding());
      const bool retires = awake.count + dormant == state.outstanding() &&
                           pins_in(seen) == kTended && when_empty == WhenEmpty::kRetire;
      state.capacity = (state.capacity - dormant) & kCountMask;
      Word next = retires ? kRetired : std::bit_cast<Word>(state);
      if (!retires && awake.count != 0) {
        set_next(awake.last, top_of(state));
        next = with_top(state, address_of(awake.first)) + awake.count * kOneStacked;
      }
      if (replace(seen, next, kTended)) return retires;
    }
  }

  // Empty to retired, or also if it `drops_blocks` that are out. Returns the state before, and then
  // the slab is the caller's; or else nothing.
  std::optional<SlabState> retire(bool drops_blocks = false) {
    for (detail::Tagged seen = head_.load();;) {
      const SlabState state = state_if_ours(seen);
      if (state.size_class == 0 || (state.outstanding() != 0 && !drops_blocks) ||
          pins_in(seen) != 0)
        return {};
      if (replace(seen, kRetired)) return state;
    }
  }

 private:
  // A SlabState as a number. Changing that is much shorter than changing the bit-fields.
  using Word = std::uint64_t;
  static constexpr Word kRetired = 0;
  static constexpr Word kTopMask = bit_run(0, 16);
  static constexpr Word kCountMask = bit_run(0, 13);
  static constexpr Word kClassMask = bit_run(0, 8);
  static constexpr Word kOneStacked = kTopMask + 1;
  static constexpr Word kOneFresh = kOneStacked * (kCountMask + 1);
  static constexpr std::uint64_t kOneGeneration = bit(16);
  // The top bit of the pins.
  static constexpr std::uint64_t kTended = kOneGeneration / 2;
  static_assert(std::endian::native == std::endian::little);

  struct Removal {
    Taken taken;
    Word next;
  };

  static SlabState state_of(detail::Tagged head) { return std::bit_cast<SlabState>(head.value); }

  // The holder is set before a slab is opened and cleared after it is retired, so the CAS that
  // follows vouches for it.
  [[nodiscard]] SlabState state_if_ours(detail::Tagged head) const {
    return holder_ == nullptr || holder_->load(kRelaxed) == expected_ ? state_of(head)
                                                                      : SlabState{};
  }

  static std::uint64_t pins_in(detail::Tagged head) { return head.tag % kOneGeneration; }

  static SlabState all_fresh(SizeClass size_class, size_t capacity, bool zeroed) {
    SlabState state{};
    state.fresh = state.capacity = capacity & kCountMask;
    state.zeroed = zeroed;
    state.size_class = size_class & kClassMask;
    return state;
  }

  bool replace(detail::Tagged& seen, Word next, std::uint64_t unpinned = 0) {
    return head_.compare_exchange(seen, {next, seen.tag + kOneGeneration - unpinned});
  }

  [[nodiscard]] Word with_top(SlabState state, std::uintptr_t block) const {
    const Word top = block == 0 ? 0 : (block - address_of(base_)) / kAlignment + 1;
    return (std::bit_cast<Word>(state) & ~kTopMask) | (top & kTopMask);
  }

  [[nodiscard]] Removal carve(SlabState state, size_t wanted) const {
    const auto count = static_cast<std::uint16_t>(std::min<size_t>(wanted, state.fresh));
    const size_t carved = size_t{state.capacity} - state.fresh;
    return {{first_block(base_, state.size_class) + carved * block_bytes(state.size_class), count,
             true, state.zeroed != 0, static_cast<std::uint16_t>(state.fresh - count)},
            std::bit_cast<Word>(state) - count * kOneFresh};
  }

  // The slab is pinned if it has more than one block on its stack.
  [[nodiscard]] Removal remove_one(SlabState state) const {
    if (state.stacked == 0) return carve(state, 1);
    void* block = top_of(state);
    return {{block, 1, false, false, static_cast<std::uint16_t>(state.available() - 1)},
            with_top(state, state.stacked > 1 ? peek_next(block) : 0) - kOneStacked};
  }

  [[nodiscard]] Removal remove_all(SlabState state) const {
    return {{top_of(state), static_cast<std::uint32_t>(state.stacked), false, false,
             static_cast<std::uint16_t>(state.fresh)},
            with_top(state, 0) - state.stacked * kOneStacked};
  }

  detail::TaggedAtomic& head_;
  std::byte* base_;
  const Atomic<Member*>* holder_;
  const Member* expected_;
};

}  // namespace lfalloc::slabs
