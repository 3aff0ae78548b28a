// Fills blocks with checkable contents. Safe in signal handlers.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lfalloc::testing {

constexpr size_t kKiB = size_t{1} << 10;
constexpr size_t kMiB = size_t{1} << 20;
constexpr size_t kGiB = size_t{1} << 30;

namespace detail {

// Depends on the position as well as the seed, so a shifted copy does not pass for the original.
constexpr std::uint64_t pattern_word(std::uint64_t seed, size_t offset) {
  const std::uint64_t mixed = (seed + 1) * 0x9E3779B97F4A7C15 + offset * 0xD1B54A32D192ED03;
  return mixed ^ (mixed >> 32);
}

constexpr unsigned char pattern_byte(std::uint64_t seed, size_t offset) {
  return static_cast<unsigned char>(pattern_word(seed, offset / 8 * 8) >> (offset % 8 * 8));
}

}  // namespace detail

// Any prefix of a filled block has the pattern too, as after a shrinking realloc.
inline void fill_pattern(void* block, size_t size, std::uint64_t seed) {
  auto* bytes = static_cast<unsigned char*>(block);
  size_t offset = 0;
  for (; offset + 8 <= size; offset += 8) {
    const std::uint64_t word = detail::pattern_word(seed, offset);
    __builtin_memcpy(bytes + offset, &word, 8);
  }
  for (; offset < size; ++offset) bytes[offset] = detail::pattern_byte(seed, offset);
}

inline bool has_pattern(const void* block, size_t size, std::uint64_t seed) {
  const auto* bytes = static_cast<const unsigned char*>(block);
  size_t offset = 0;
  for (; offset + 8 <= size; offset += 8) {
    std::uint64_t word = 0;
    __builtin_memcpy(&word, bytes + offset, 8);
    if (word != detail::pattern_word(seed, offset)) return false;
  }
  for (; offset < size; ++offset) {
    if (bytes[offset] != detail::pattern_byte(seed, offset)) return false;
  }
  return true;
}

inline bool is_zero(const void* block, size_t size) {
  const auto* bytes = static_cast<const unsigned char*>(block);
  return size == 0 || (bytes[0] == 0 && __builtin_memcmp(bytes, bytes + 1, size - 1) == 0);
}

inline std::uintptr_t address_of(const void* block) {
  return reinterpret_cast<std::uintptr_t>(block);
}

inline bool is_aligned(const void* block, size_t alignment) {
  return address_of(block) % alignment == 0;
}

// Makes every page of the block resident, with a byte that is not zero.
inline void touch_pages(void* block, size_t size) {
  auto* bytes = static_cast<volatile unsigned char*>(block);
  for (size_t offset = 0; offset < size; offset += 4 * kKiB) bytes[offset] = 1;
  if (size != 0) bytes[size - 1] = 1;
}

}  // namespace lfalloc::testing
