// Whether an address starts a block that has been carved, with one multiplication.
#pragma once

#include <array>

#include "core/pages/geometry.hpp"

namespace lfalloc::checks {

// For each class of d bytes, F = floor(2^64 / d) + 1. Then e = F * d mod 2^64 is at most d. The
// offset of block n times F is n * e, and that of any other byte gives at least 2^64 / d. So one
// comparison with `carved * e` tests both the boundary and the range.
using StartFactors = std::array<std::uint64_t, 256>;
[[gnu::visibility("hidden")]] extern const StartFactors kStartFactors;

// A cache, direct-mapped like the class map, and asked only after that has vouched for the unit. A
// "no" sends the caller to the slab's head, and it then renews the entry. Nothing is reported on an
// entry's word, so a stale one raises no false alarm.
class BlockMap {
 public:
  // As for the class map.
  static constexpr std::size_t kKeyStep = 2;

  [[nodiscard]] bool starts_block(const void* address, std::size_t key) const {
    const std::uint64_t entry = entries_[index_of(address)].load(kRelaxed);
    const auto offset = static_cast<std::uint32_t>(address_of(address) - entry);
    // The key is even, which the compiler does not know.
    const auto* factor = reinterpret_cast<const std::uint64_t*>(
        reinterpret_cast<const std::uint32_t*>(kStartFactors.data()) + key);
    return offset * *factor < entry >> 32;
  }

  // For the holder of a block at `address`, in a slab whose carved blocks all have their pages.
  void renew(const void* address, const void* first_block, std::size_t size_class,
             std::size_t carved_bytes) {
    const std::uint64_t limit = kStartFactors[size_class] * carved_bytes;
    entries_[index_of(address)].store(limit << 32 | (address_of(first_block) & UINT32_MAX),
                                      kSeqCst);
  }

  void forget(const void* address) {
    Atomic<std::uint64_t>& entry = entries_[index_of(address)];
    if (entry.load(kSeqCst) != 0) entry.store(0, kRelaxed);
  }

 private:
  static constexpr std::size_t kEntries = std::size_t{1} << 16;

  static std::size_t index_of(const void* address) {
    return (address_of(address) >> pages::kUnitShift) % kEntries;
  }

  // The limit, and below it the low half of the address of the slab's first block.
  std::array<Atomic<std::uint64_t>, kEntries> entries_{};
};

inline constinit BlockMap g_block_map;

}  // namespace lfalloc::checks
