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

namespace lfalloc {

using detail::Atomic;

// It reads private members for statistics and checks: see debug/inspector.hpp.
struct Inspector;

inline constexpr std::memory_order kRelaxed = std::memory_order_relaxed;
inline constexpr std::memory_order kAcquire = std::memory_order_acquire;
inline constexpr std::memory_order kRelease = std::memory_order_release;
inline constexpr std::memory_order kSeqCst = std::memory_order_seq_cst;

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;
inline constexpr std::size_t kCacheLine = 64;
// Every page size is a multiple of this.
inline constexpr std::size_t kLeastPageBytes = 4 * kKiB;
// Multiplying by this spreads consecutive numbers evenly over the high bits.
inline constexpr std::uint64_t kGoldenRatio = 0x9e37'79b9'7f4a'7c15;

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
          __builtin_memcmp(start, start + 1, static_cast<std::size_t>(end - start - 1)) == 0);
}

// a - b, or 0 if b is larger.
constexpr std::size_t excess(std::size_t a, std::size_t b) { return a > b ? a - b : 0; }

}  // namespace lfalloc
