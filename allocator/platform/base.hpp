// Types, arithmetic and standard headers that every layer uses.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

#include <lfalloc/detail/atomic.hpp>

namespace lfalloc {

using detail::Atomic;

// Of the records that another process may read: see inspect/anchor_layout.hpp.
struct Fingerprint;

inline constexpr std::memory_order kRelaxed = std::memory_order_relaxed;
inline constexpr std::memory_order kAcquire = std::memory_order_acquire;
inline constexpr std::memory_order kRelease = std::memory_order_release;
inline constexpr std::memory_order kSeqCst = std::memory_order_seq_cst;

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;
inline constexpr std::size_t kCacheLine = 64;
// Multiplying by this spreads consecutive numbers evenly over the high bits.
inline constexpr std::uint64_t kGoldenRatio = 0x9e37'79b9'7f4a'7c15;

// The finaliser of SplitMix64: every bit of the input changes about half of the output's.
constexpr std::uint64_t scramble(std::uint64_t value) {
  value = (value ^ (value >> 30)) * 0xbf58'476d'1ce4'e5b9;
  value = (value ^ (value >> 27)) * 0x94d0'49bb'1331'11eb;
  return value ^ (value >> 31);
}

inline std::uintptr_t address_of(const void* pointer) {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

// `step` is a power of two.
constexpr std::size_t round_up(std::size_t value, std::size_t step) {
  return (value + step - 1) & ~(step - 1);
}

inline std::byte* align_up(std::byte* pointer, std::size_t alignment) {
  return pointer + (round_up(address_of(pointer), alignment) - address_of(pointer));
}

inline void prefetch_for_write(const void* address) {
#ifdef __x86_64__
  // The compiler would emit it only for a named processor. Those that lack it ignore it.
  asm("prefetchw (%0)" : : "r"(address));
#else
  __builtin_prefetch(address, 1);
#endif
}

[[gnu::always_inline]] inline std::uintptr_t read_racing_word(const void* address) {
  using Word [[gnu::may_alias]] = std::uintptr_t;
  return *static_cast<const volatile Word*>(address);
}

inline bool is_all(const std::byte* start, const std::byte* end, std::byte value) {
  return start == end ||
         (*start == value &&
          __builtin_memcmp(start, start + 1, static_cast<std::size_t>(end - start - 1)) == 0);
}

// a - b, or 0 if b is larger.
constexpr std::size_t excess(std::size_t a, std::size_t b) { return a > b ? a - b : 0; }

}  // namespace lfalloc
