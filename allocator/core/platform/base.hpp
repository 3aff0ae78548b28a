// Types, arithmetic and standard headers that every layer uses.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include <lfalloc/detail/atomic.hpp>
#include <lfalloc/detail/tagged_atomic.hpp>

namespace lfalloc {

using detail::Atomic, std::size_t;

// It reads private members for statistics and checks: see debug/inspector.hpp.
struct Inspector;

// A heap of the program's own: its record's generation, and below that its number. 0 stands for the
// process heap.
using HeapHandle = std::uint64_t;
// What such a heap has for each of its slabs and larger blocks: see slabs/heap_record.hpp.
struct Member;

inline constexpr std::memory_order kRelaxed = std::memory_order_relaxed;
inline constexpr std::memory_order kAcquire = std::memory_order_acquire;
inline constexpr std::memory_order kRelease = std::memory_order_release;
inline constexpr std::memory_order kSeqCst = std::memory_order_seq_cst;

inline constexpr size_t kKiB = 1024;
inline constexpr size_t kMiB = 1024 * kKiB;
inline constexpr size_t kCacheLine = 64;
// Every page size is a multiple of this.
inline constexpr size_t kLeastPageBytes = 4 * kKiB;
// Multiplying by this spreads consecutive numbers evenly over the high bits.
inline constexpr std::uint64_t kGoldenRatio = 0x9e37'79b9'7f4a'7c15;

inline std::uintptr_t address_of(const void* pointer) {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

// `step` is a power of two.
constexpr size_t round_up(size_t value, size_t step) { return (value + step - 1) & ~(step - 1); }

inline std::byte* align_up(std::byte* pointer, size_t alignment) {
  return pointer + (round_up(address_of(pointer), alignment) - address_of(pointer));
}

inline void prefetch_for_write(const void* address) {
#ifdef __x86_64__
  // The compiler would emit it only for a named processor. Those that lack it ignore it.
  asm("prefetchw (%0)" : : "r"(address));
#else
  // GCC would drop a function that does nothing else.
  __builtin_prefetch(address, 1);
  asm volatile("");
#endif
}

[[gnu::always_inline]] inline std::uintptr_t read_racing_word(const void* address) {
  using Word [[gnu::may_alias]] = std::uintptr_t;
  return *static_cast<const volatile Word*>(address);
}

inline bool is_all(const std::byte* start, const std::byte* end, std::byte value) {
  return start == end ||
         (*start == value &&
          __builtin_memcmp(start, start + 1, static_cast<size_t>(end - start - 1)) == 0);
}

// Applies `change(Tagged&)`, unless that returns false. Returns the words before.
template <class Change>
std::optional<detail::Tagged> update(detail::TaggedAtomic& words, Change change) {
  for (detail::Tagged seen = words.load();;) {
    detail::Tagged next = seen;
    if (!change(next)) return std::nullopt;
    if (words.compare_exchange(seen, next)) return seen;
  }
}

inline void raise_to(Atomic<size_t>& most, size_t value) {
  size_t seen = most.load(kRelaxed);
  while (seen < value && !most.compare_exchange_weak(seen, value, kRelaxed)) {
  }
}

// For a list that only grows. `next` is the node's link.
template <class Node>
void push_for_good(Atomic<Node*>& list, Node* node, Node*& next) {
  Node* first = list.load(kRelaxed);
  do {
    next = first;
  } while (!list.compare_exchange_weak(first, node, kRelease, kRelaxed));
}

// a - b, or 0 if b is larger.
constexpr size_t excess(size_t a, size_t b) { return a > b ? a - b : 0; }

}  // namespace lfalloc
