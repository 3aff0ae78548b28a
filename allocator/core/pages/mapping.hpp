// New mappings: aligned ones for blocks, and small ones for the allocator's own records.
#pragma once

#include "core/platform/os.hpp"
#include "options/options.hpp"

namespace lfalloc::pages {

// `bytes` and `alignment` are multiples of the unit. Null on failure.
std::byte* map_aligned(size_t bytes, size_t alignment, os::Commit commit);

// Whether a mapping of this size would succeed now.
bool kernel_grants(size_t bytes);

// Zeroed, and resident only where it is touched. Null on failure.
std::byte* map_bookkeeping(size_t bytes);
void unmap_bookkeeping(std::byte* start, size_t bytes);

// `count` zeroed Ts, which are never unmapped. Null if memory has run out. Racers each map one, and
// the losers unmap theirs.
template <class T>
T* map_once(Atomic<T*>& pointer, size_t count = 1) {
  T* existing = pointer.load(kAcquire);
  if (existing != nullptr) return existing;
  std::byte* memory = map_bookkeeping(count * sizeof(T));
  auto* made = reinterpret_cast<T*>(memory);
  if (made == nullptr || pointer.compare_exchange_strong(existing, made, kSeqCst)) return made;
  unmap_bookkeeping(memory, count * sizeof(T));
  return existing;
}

inline HugePages huge_page_mode() { return options().huge_pages.load(kRelaxed); }

// With huge pages off, only advice that glibc's and jemalloc's users allow in their sandboxes.
inline bool may_give_new_advice() { return huge_page_mode() != HugePages::kOff; }

// Makes the pages resident without changing them, even while other threads use them.
void prefault(std::byte* start, size_t bytes);

}  // namespace lfalloc::pages
