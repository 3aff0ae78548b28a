// The records of the program's own heaps. Such a heap is an account, and a set of members.
//
// Calls on a heap have returned before it is destroyed, but visitors need not have: a thread that
// gives back what it had cached, and upkeep. A visitor pins one member at a time. That keeps the
// member's slab, and the heap's records, until the last visitor leaves, so nobody waits for it.
#pragma once

#include "core/pages/stock.hpp"
#include "core/slabs/size_classes.hpp"

namespace lfalloc {

// For each class, the members whose slabs may have free blocks. Class 0 has the vacant ones.
using Shelves = std::array<detail::TaggedStack<>, slabs::kClassCount>;

//   used = its lone blocks + the blocks that are out of its slabs + requests in progress
//
// A discharge is a call's last access, so that whoever sees the heap empty may destroy it.
struct alignas(kCacheLine) HeapRecord : detail::StackLink {
  // It changes with the limit and at the end, which outdates what threads have cached.
  Atomic<std::uint64_t> stamp;
  // These are fixed while it has a handle. The shelves are a block of the process heap.
  std::uint32_t number;
  std::uint32_t generation;
  Shelves* shelves;
  // Its handle or 0, and the bytes of room that thread caches have borrowed.
  alignas(kCacheLine) detail::TaggedAtomic life;
  // The bytes that are used, and the limit.
  detail::TaggedAtomic account;
  Atomic<size_t> peak;
  // The list only grows, at the front.
  Atomic<Member*> members;
  // After the end: the members that are not closed yet, and one for the destroyer.
  Atomic<size_t> holds;
  // For statistics.
  alignas(kCacheLine) std::array<char, 256> name;

  [[nodiscard]] size_t used() const { return account.load().value; }
  // If all cached blocks came back.
  [[nodiscard]] bool may_fit(size_t bytes) const {
    return bytes <= excess(account.load().tag, excess(used(), life.load().tag));
  }
  bool try_charge(size_t bytes);
  void discharge(size_t bytes);
  void note_peak();
  // A vacant member, which the caller holds. Null if memory has run out.
  Member* enlist();
  // The last to call it frees the records.
  void let_go();
};

// It stands for a slab, or for a lone block (one in no slab of the heap), or is vacant. A stack
// cannot drop a middle element, so a member stays on its shelf when its slab is released, and moves
// once it comes to the top. The slab's descriptor and head decide what is true.
struct Member : detail::StackLink {
  Member* next;
  // Its heap's handle, or 0 after the end, and the number of visitors.
  detail::TaggedAtomic pins;
  HeapRecord* heap;
  // Its last slab, whose class is 0 once it is released.
  Atomic<std::byte*> slab;
  Atomic<std::uint8_t> size_class;
  // False only for a slab that is on no shelf. Whoever sets it may use the link.
  Atomic<bool> is_shelved;
  std::uint32_t number;
  // A lone block, and what it is charged.
  Atomic<void*> block;
  Atomic<size_t> bytes;

  [[nodiscard]] HeapHandle handle() const { return pins.load().value; }
  // After the slab has got free blocks or been released. It pairs with unshelve() as hints do.
  void shelve();
  // For whoever has popped it.
  void unshelve();
  // The lone block is about to be freed.
  void leave();
  // False if it is not a member of that heap, or no longer.
  bool try_pin(HeapHandle wanted);
  void unpin();
  // After the heap's end and the last visitor: frees the slab, with all its blocks.
  void close();
};

inline constinit pages::Stock<HeapRecord> g_heaps;
inline constinit pages::Stock<Member> g_members;

// Null unless it is the handle of a heap that has not been destroyed.
inline HeapRecord* find_heap(HeapHandle handle) {
  HeapRecord* heap = g_heaps.find(static_cast<std::uint32_t>(handle));
  return heap != nullptr && handle != 0 && heap->life.load().value == handle ? heap : nullptr;
}

}  // namespace lfalloc
