// The sampled blocks, added up by call stack.
#pragma once

#include <array>
#include <span>

#include "platform/base.hpp"

namespace lfalloc::inspect {

inline constexpr std::size_t kMostFrames = 64;

// A profile's readers scale each line up by its mean block size, which is right only if its blocks
// are of like size. So a stack has a site for each power of two.
//
// A site is never freed. Its counters are relaxed, and the rest is fixed before it is published.
struct Site {
  Atomic<std::size_t> live_blocks;
  Atomic<std::size_t> live_bytes;
  Atomic<std::size_t> blocks;
  Atomic<std::size_t> bytes;
  Site* next_in_bucket;
  std::uint64_t hash;
  std::uint32_t number;
  std::uint32_t depth;
  std::array<std::uintptr_t, kMostFrames> addresses;

  [[nodiscard]] std::span<const std::uintptr_t> stack() const { return {addresses.data(), depth}; }
};

// The result is a token for remove_sample(), or null if memory has run out.
void* add_sample(std::span<const std::uintptr_t> stack, std::size_t size);
void remove_sample(void* token);

// Null, then each site once, then null again.
const Site* site_after(const Site* site);

}  // namespace lfalloc::inspect
