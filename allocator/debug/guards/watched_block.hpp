// What is known of a block that has guard pages or red zones around it.
#pragma once

#include <cstring>
#include <span>

#include "core/platform/base.hpp"

namespace lfalloc::guards {

inline constexpr std::size_t kMostFrames = 32;
using Stack = std::span<const std::uintptr_t>;

struct WatchedBlock {
  std::byte* start = nullptr;
  std::size_t size = 0;
  bool is_freed = false;
  Stack allocated_at{};
  Stack freed_at{};

  explicit operator bool() const { return start != nullptr; }
  [[nodiscard]] std::byte* end() const { return start + size; }
};

// The bytes beside a block that no guard page covers. Eight of them make an address that faults.
inline constexpr std::byte kRedZoneByte{0xFA};

inline void paint(std::byte* start, std::byte* end, std::byte value) {
  std::memset(start, static_cast<int>(value), static_cast<std::size_t>(end - start));
}

// Reports the changed byte that is nearest to the block, and aborts. The zones run from `low` to
// the block, and from its end to `high`.
void check_red_zones(const WatchedBlock& block, const std::byte* low, const std::byte* high);

// A look at blocks that other threads hold, at exit. A call that has claimed a block asks about
// this next: either the look saw the claim and leaves the block alone, or the call sees the look
// and leaves the block's memory as it is.
inline constinit Atomic<bool> g_is_inspecting{false};

}  // namespace lfalloc::guards
