// How the checked library notices a write to a free block's link before it follows the link.
#pragma once

#include "core/platform/base.hpp"
#include "options/message.hpp"

namespace lfalloc::checks {

// The first 16 bytes of a free block.
struct [[gnu::may_alias]] FreeHeader {
  std::uint64_t link;
  // A hash of the address and of the other two fields.
  std::uint32_t seal;
  // Tells a block that the program freed from one that it never had.
  std::uint32_t mark;

  [[nodiscard]] std::uint32_t hash() const {
    constexpr std::uint64_t kOdd = 0xd6e8'feb8'6659'fd93;
    const std::uint64_t mixed = (link + (address_of(this) + mark) * kOdd) * kOdd;
    return static_cast<std::uint32_t>((mixed ^ mixed >> 32) * kOdd >> 32);
  }
};

inline void seal(void* block) {
  auto* header = static_cast<FreeHeader*>(block);
  // NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): null has no size class.
  header->seal = header->hash();
}

inline bool is_sealed(const void* block) {
  const auto* header = static_cast<const FreeHeader*>(block);
  return header->seal == header->hash();
}

}  // namespace lfalloc::checks
