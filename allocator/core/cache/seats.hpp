// A thread's free blocks of the program's own heaps: a seat for each of the last few that it used.
#pragma once

#include "core/cache/rooms.hpp"
#include "core/slabs/supply.hpp"

namespace lfalloc::cache {

// `bytes` may be negative. False if the heap has gone, or would then have lent more than `most`.
inline bool borrow(HeapRecord& heap, HeapHandle handle, size_t bytes, size_t most = SIZE_MAX) {
  const auto add = [=](auto& now) { return now.value == handle && (now.tag += bytes) <= most; };
  return update(heap.life, add).has_value();
}

// Its blocks stay charged to the heap, so handing one out needs no atomic. The room is borrowed
// from the heap, which lends a small share of its limit to all threads together.
//
//   bytes = the sum of length x block size <= room
//
// Private to one thread, behind its gate. A push or a pop leaves the lists whole at every
// instruction. Any other change clears the handle meanwhile, so one that is never finished loses
// the blocks until their heap is destroyed.
struct Seat {
  HeapHandle handle;
  HeapRecord* heap;
  std::uint64_t stamp;
  size_t room;
  size_t bytes;
  std::array<std::uint8_t, slabs::kClassCount> lengths;
  std::array<void*, slabs::kClassCount> tops;

  [[nodiscard]] bool is_current() const { return heap->stamp.load(kRelaxed) == stamp; }
  // How many more blocks of the class it can take.
  [[nodiscard]] size_t space_for(SizeClass size_class) const {
    return std::min<size_t>(UINT8_MAX - lengths[size_class], blocks_in(room - bytes, size_class));
  }
  [[nodiscard]] bool has_space(SizeClass size_class) const {
    return lengths[size_class] != UINT8_MAX && bytes + slabs::block_bytes(size_class) <= room;
  }

  // Null if there is none.
  void* pop(SizeClass size_class) {
    void* block = tops[size_class];
    if (block == nullptr) return nullptr;
    tops[size_class] = slabs::next_of(block);
    --lengths[size_class];
    bytes -= slabs::block_bytes(size_class);
    return block;
  }

  void push(void* block, SizeClass size_class) {
    slabs::set_next(block, tops[size_class]);
    ++lengths[size_class];
    bytes += slabs::block_bytes(size_class);
    std::atomic_signal_fence(kSeqCst);
    tops[size_class] = block;
  }

  // Returns the one before.
  HeapHandle set_handle(HeapHandle next) {
    std::atomic_signal_fence(kSeqCst);
    std::swap(handle, next);
    return std::atomic_signal_fence(kSeqCst), next;
  }

  // Within a call on the heap: gives back the class's blocks, or all if that makes too little
  // space.
  [[gnu::noinline]] void make_space(SizeClass size_class) {
    if (slabs::block_bytes(size_class) > room / policy::kSeats) return;
    const HeapHandle own = set_handle(0);
    const size_t before = bytes;
    const bool is_full = lengths[size_class] != UINT8_MAX;
    for (SizeClass other = 1; other < slabs::kClassCount; ++other) {
      if (lengths[other] == 0 || (other != size_class && !is_full)) continue;
      bytes -= lengths[other] * slabs::block_bytes(other);
      slabs::push_list(std::exchange(tops[other], nullptr), std::exchange(lengths[other], 0),
                       other);
    }
    heap->discharge(before - bytes);
    set_handle(own);
  }

  // At any time, even as the heap is destroyed. Returns how many blocks it had.
  // A block is read only while its member is pinned. The counts are not trusted, as in an orphan.
  [[gnu::noinline]] size_t vacate() {
    const HeapHandle own = set_handle(0);
    size_t blocks = 0;
    if (own == 0 || !borrow(*heap, own, -room)) return 0;
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      for (void* block = tops[size_class]; block != nullptr;) {
        Member* member = slabs::member_at(block);
        if (member == nullptr || !member->try_pin(own)) return blocks;
        slabs::Chain chain{block, block, 1};
        for (; slabs::is_in_same_unit(block = slabs::next_of(block), chain.first); ++chain.count)
          chain.last = block;
        slabs::push_blocks(slabs::Slab(*member), size_class, chain);
        heap->discharge(chain.count * slabs::block_bytes(size_class));
        member->unpin();
        blocks += chain.count;
      }
    }
    return blocks;
  }
};

class Seats {
 public:
  Seat* find(HeapHandle handle) {
#pragma GCC unroll 4
    for (Seat& seat : seats_) {
      if (seat.handle == handle) return seat.is_current() ? &seat : nullptr;
    }
    return nullptr;
  }

  // For a call on a heap that find() has no seat for. It gets one if it `allocates` and one is
  // vacant, and otherwise only now and then, so that many heaps in turn do not pay for evictions.
  // The stamp is read first, so a limit that changes meanwhile outdates the seat. A heap that is
  // above its limit must not hand freed blocks out again.
  [[gnu::noinline]] Seat* claim(HeapRecord& heap, bool allocates) {
    const bool is_due = ++misses_ % policy::kDirectCallsBetweenLooks == 0;
    Seat* chosen =
        is_due ? &seats_[misses_ / policy::kDirectCallsBetweenLooks % seats_.size()] : nullptr;
    for (Seat& seat : seats_) {
      if (seat.handle != 0 && !seat.is_current()) seat.vacate();
      if (seat.handle == 0 && (allocates || is_due) && (chosen == nullptr || chosen->handle != 0))
        chosen = &seat;
    }
    if (chosen == nullptr) return nullptr;
    const std::uint64_t stamp = heap.stamp.load(kSeqCst);
    const auto [used, limit] = heap.account.load();
    const HeapHandle handle = heap.life.load().value;
    const size_t room = std::min(bytes_for_bins(), limit / policy::kSmallShare) / policy::kSeats;
    if (used > limit || !borrow(heap, handle, room, limit / policy::kSmallShare)) return nullptr;
    chosen->vacate();
    *chosen = {0, &heap, stamp, room, 0, {}, {}};
    return chosen->set_handle(handle), chosen;
  }

  // False if the slice ran out first.
  bool vacate(Slice& slice, HeapHandle only = 0) {
    for (Seat& seat : seats_) {
      if (!slice.is_spent() && (only == 0 || seat.handle == only)) slice.spend(seat.vacate());
    }
    return !slice.is_spent();
  }

 private:
  friend Inspector;

  size_t misses_;
  std::array<Seat, policy::kSeats> seats_;
};

}  // namespace lfalloc::cache
