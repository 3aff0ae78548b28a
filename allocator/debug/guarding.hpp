// The hook through which some blocks get guard pages or red zones instead of a place in the heap.
#pragma once

#include "core/slabs/class_map.hpp"
#include "debug/watch.hpp"

namespace lfalloc::debug {

// Such a block is in no slab, or else the library has no inline free, so the inline paths need no
// test for it. Every function may be re-entered, and leaves errno alone.
struct Guards {
  // kResized is for a long block that realloc will probably resize again.
  enum class Purpose : std::uint8_t { kPlain, kZeroed, kResized };

  // Which of the calling thread's next allocations is to be guarded, from 1; or 0 for none yet.
  std::size_t (*next_countdown)();
  // Null if the block is to come from the heap after all.
  void* (*allocate)(std::size_t size, std::size_t alignment, Purpose purpose);
  // Whether such a block, live or freed, starts here. The rest are for one that does.
  bool (*holds)(const void* block);
  std::size_t (*size_of)(const void* block);
  bool (*try_resize)(void* block, std::size_t size);
  // False, for any address, if holds() would say no.
  bool (*try_release)(void* block);
  // Gives the heap back the freed blocks that are being kept from reuse.
  void (*empty_quarantine)();
};

// Only ever set to wanted_guards(), before the first block is guarded.
inline constinit Atomic<const Guards*> g_guards{nullptr};

inline const Guards* guards() { return g_guards.load(kAcquire); }

// What the options ask for, or null; guards/ defines this.
const Guards* wanted_guards();

inline bool may_be_guarded(const void* block) {
  return guards() != nullptr && (checks::kHasNoInlineFree ||
                                 slabs::g_class_map.key_at(block) >= slabs::ClassMap::kKeyLimit);
}

// A thread counts its allocations only while it is off the inline path, and so it leaves that for
// just as long as a countdown runs. This starts one if none is running and it is time for one.
void consider_guarding();

// For a new guarded block, or null. Null, with the block released, if the heap cannot take it.
void* adopt_guarded(HeapHandle heap, void* block);
// As heap::heap_of(), for guarded blocks too.
HeapHandle heap_of_any(const void* block);

// Counts an allocation while a countdown runs. Null if it is not to be guarded.
void* count_towards_guard(std::size_t size, std::size_t alignment, bool zeroed);

}  // namespace lfalloc::debug
