// The sizes, calls and heap states that scenarios are made from.
#pragma once

#include <malloc.h>
#include <sys/syscall.h>

#include <thread>

#include "intruder.hpp"
#include "scenarios.hpp"

namespace lfalloc::testing {

inline constexpr size_t kSmall = 48;
inline constexpr size_t kFewToASlab = 8 * kKiB;
inline constexpr size_t kShortMedium = 12 * kKiB;
inline constexpr size_t kMedium = 40 * kKiB;
inline constexpr size_t kLongMedium = 200 * kKiB;
inline constexpr size_t kLarge = 300 * kKiB;
inline constexpr size_t kManyChunks = 9 * kMiB;
inline constexpr size_t kHuge = 40 * kMiB;

template <Call::Kind kKind, size_t kSize = 0, size_t kAlignment = 0>
Call call() {
  const bool takes_block = kKind == Call::kRealloc || kKind == Call::kFree;
  return {kKind, kSize, kAlignment, takes_block ? g_live.pop() : Block{}};
}
template <size_t kSize>
inline constexpr auto kAllocate = call<Call::kMalloc, kSize>;
template <size_t kSize>
inline constexpr auto kResize = call<Call::kRealloc, kSize>;
inline constexpr auto kRelease = call<Call::kFree>;

template <auto kCall, long kSystemCall>
Call refusing() {
  Call call = kCall();
  call.refused = kSystemCall;
  return call;
}

inline Call release_later() {
  g_library.pass_seconds(60);
  return kRelease();
}

inline void nothing() {}

inline void keep_everything() { g_library.mallopt(M_TRIM_THRESHOLD, -1); }

// Enough calls to earn a thread cache.
inline void warm_up() {
  for (int i = 0; i < 1000; ++i) Block::allocate(kSmall).free();
}

// kCount blocks are allocated, and the last kFreed of them freed.
template <size_t kCount, size_t kSize, size_t kFreed = 0>
void cold() {
  g_live.allocate(kCount, kSize);
  g_live.free(kFreed);
}

template <size_t kCount, size_t kSize, size_t kFreed = 0>
void warm() {
  warm_up();
  cold<kCount, kSize, kFreed>();
}

// Moves every `stride`th block to the bottom of the pile, to outlive its slab's other blocks.
inline void keep_every(size_t stride) {
  const std::span<Block> blocks = g_live.blocks();
  for (size_t i = 0; i * stride < blocks.size(); ++i) std::swap(blocks[i], blocks[i * stride]);
}

template <size_t kCount, size_t kSize, size_t kFreed>
void partial_slabs() {
  std::thread([] {
    g_live.allocate(kCount, kSize);
    keep_every(4);
    g_live.free(kFreed);
  }).join();
}

// For large blocks whose path is the same either way. Each copy would pay for a huge page.
inline const Scenario::Options small_pages = {{"LFALLOC_HUGE_PAGES", "off"}};

}  // namespace lfalloc::testing
