// A slab's tagged stack of free blocks. It knows nothing of where the slab's memory came from.
#pragma once

#include <algorithm>

#include <lfalloc/detail/backoff.hpp>
#include <lfalloc/detail/tagged_atomic.hpp>

#include "platform/message.hpp"
#include "slabs/link.hpp"
#include "slabs/size_classes.hpp"

namespace lfalloc::slabs {

// The half of the head that is not the generation. It is the slab's whole state, so each change of
// state has one winner.
//
//   capacity = stacked + fresh + blocks that the program or a thread cache holds
struct SlabState {
  std::uint64_t top : 16;      // 1 + the top block's offset in 16-byte steps; 0 if none.
  std::uint64_t stacked : 13;  // Blocks on the stack.
  std::uint64_t fresh : 13;    // Blocks at the slab's end that were never handed out.
  std::uint64_t capacity : 13;
  std::uint64_t zeroed : 1;      // The fresh blocks are known to be zero.
  std::uint64_t size_class : 8;  // 0 while the slab is retired, and then so is every field.

  [[nodiscard]] std::size_t available() const { return std::size_t{stacked} + fresh; }
  [[nodiscard]] std::size_t outstanding() const { return capacity - available(); }
  [[nodiscard]] bool can_serve(SizeClass wanted) const {
    return size_class == wanted && available() != 0;
  }
};

// Linked blocks. The last one's link is not set.
struct Chain {
  void* first;
  void* last;
  std::size_t count;
};

// What a pop or a take obtained.
struct Taken {
  void* first = nullptr;
  std::size_t count = 0;
  // Fresh blocks lie one after another and are not linked. The others end in a null link.
  bool fresh = false;
  bool zeroed = false;
  // The blocks still available in the slab.
  std::size_t left = 0;

  explicit operator bool() const { return first != nullptr; }
};

// What a push did.
struct Pushed {
  SlabState before;
  // All blocks are back. Unless the push was told to keep the slab, it is retired and the caller's.
  bool emptied;
  std::uint64_t generation;
};

// Every change adds one to the generation, so a CAS succeeds only if nothing happened since the
// head was read. The CAS releases the links and the blocks' contents, and the next load acquires
// them.
class SlabStack {
 public:
  SlabStack(detail::TaggedAtomic& head, std::byte* base) : head_(head), base_(base) {}

  [[nodiscard]] SlabState state() const { return state_of(head_.load()); }
  [[nodiscard]] void* top_of(SlabState state) const {
    return state.top == 0 ? nullptr : base_ + (std::size_t{state.top} - 1) * kAlignment;
  }

  // Retired to live, with the first `wanted` blocks already taken. The caller holds the memory.
  Taken open(SizeClass size_class, std::size_t capacity, std::size_t wanted, bool zeroed) {
    LFALLOC_ASSERT(capacity <= kCountMask &&
                   capacity * block_bytes(size_class) < kTopMask * kAlignment);
    SlabState next{};
    next.fresh = next.capacity = capacity & kCountMask;
    next.zeroed = zeroed;
    next.size_class = size_class & kClassMask;
    const Taken taken = carve(next, wanted);
    detail::Tagged seen = head_.load();
    LFALLOC_ASSERT(seen.value == 0);
    while (!replace(seen, next)) {
    }
    return taken;
  }

  // One block. Nothing if the slab is full or is not of this class (any more).
  // The slab's memory must stay mapped during the call, though it may be purged or reused.
  Taken pop(SizeClass size_class) {
    return remove(size_class, [this](SlabState& next) {
      if (next.stacked == 0) return carve(next, 1);
      void* block = top_of(next);
      next.top = top_for(peek_next(block)) & kTopMask;
      --next.stacked;
      return Taken{block, 1, false, false, next.available()};
    });
  }

  // The whole stack, or if that is empty up to `wanted` fresh blocks. It reads no block.
  Taken take(SizeClass size_class, std::size_t wanted) {
    return remove(size_class, [this, wanted](SlabState& next) {
      if (next.stacked == 0) return carve(next, wanted);
      const Taken taken{top_of(next), next.stacked, false, false, next.fresh};
      next.top = 0;
      next.stacked = 0;
      return taken;
    });
  }

  // Afterwards the caller must not touch the slab's memory, unless this retired it.
  Pushed push(Chain chain, bool keep_if_empty) {
    detail::Tagged seen = head_.load();
    for (detail::Backoff backoff;; backoff.pause(), seen = head_.load()) {
      const SlabState before = state_of(seen);
      void* top = top_of(before);
      if (top == chain.first || chain.count > before.outstanding()) report_double_free(chain.first);
      const bool emptied = chain.count == before.outstanding();
      SlabState next{};
      if (!emptied || keep_if_empty) {
        set_next(chain.last, top);
        next = before;
        next.top = top_for(address_of(chain.first)) & kTopMask;
        next.stacked = (before.stacked + chain.count) & kCountMask;
      }
      if (replace(seen, next)) return {before, emptied, seen.tag};
    }
  }

  // Empty to retired. Returns the class it had, and then the slab is the caller's; or else 0.
  SizeClass retire_if_empty() {
    for (detail::Tagged seen = head_.load();;) {
      const SlabState state = state_of(seen);
      if (state.size_class == 0 || state.outstanding() != 0) return 0;
      if (replace(seen, SlabState{})) return state.size_class;
    }
  }

 private:
  static constexpr std::uint64_t kTopMask = bit_run(0, 16);
  static constexpr std::uint64_t kCountMask = bit_run(0, 13);
  static constexpr std::uint64_t kClassMask = bit_run(0, 8);

  static SlabState state_of(detail::Tagged head) { return std::bit_cast<SlabState>(head.value); }

  bool replace(detail::Tagged& seen, SlabState next) {
    return head_.compare_exchange(seen, {std::bit_cast<std::uint64_t>(next), seen.tag + 1});
  }

  [[nodiscard]] std::uint64_t top_for(std::uintptr_t block) const {
    return block == 0 ? 0 : (block - address_of(base_)) / kAlignment + 1;
  }

  Taken carve(SlabState& state, std::size_t wanted) const {
    const std::size_t count = std::min<std::size_t>(wanted, state.fresh);
    const std::size_t carved = std::size_t{state.capacity} - state.fresh;
    state.fresh = (state.fresh - count) & kCountMask;
    return {base_ + carved * block_bytes(state.size_class), count, true, state.zeroed != 0,
            state.available()};
  }

  template <class Choose>
  Taken remove(SizeClass size_class, Choose choose) {
    detail::Tagged seen = head_.load();
    for (detail::Backoff backoff;; backoff.pause(), seen = head_.load()) {
      SlabState next = state_of(seen);
      if (!next.can_serve(size_class)) return {};
      const Taken taken = choose(next);
      if (replace(seen, next)) return taken;
    }
  }

  detail::TaggedAtomic& head_;
  std::byte* base_;
};

}  // namespace lfalloc::slabs
