// What a thread counts towards its next sample or guarded block.
#pragma once

#include "debug/hooks.hpp"

namespace lfalloc::debug {

enum class Watch : std::uint8_t { kUnknown, kCounting, kNone };

// All zero is a new thread.
struct ThreadWatch {
  std::size_t bytes_until_sample;
  // 0 while no countdown runs.
  std::size_t calls_until_guard;
  // The profile switch as last seen, and whether the thread has begun to count towards a sample.
  std::uint64_t profile_state;
  bool sampling;
  Watch watch;
};

inline constinit thread_local ThreadWatch t_watch{};

// Keeps the thread off malloc's inline path while its allocations have to be counted.
void choose_allocation_path();

}  // namespace lfalloc::debug
