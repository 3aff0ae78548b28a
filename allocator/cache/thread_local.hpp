// What the allocator keeps in thread-local storage.
#pragma once

#include "platform/base.hpp"

namespace lfalloc::cache {

class ThreadCache;

// Whether the thread counts its allocations, towards a sample or a guard.
enum class Watch : std::uint8_t { kUnknown, kCounting, kNone };

// All zero is a new thread. An IFUNC resolver runs before any other initial value is in place.
struct ThreadState {
  // While it is open there is a cache, and no call is using it.
  std::size_t gate;
  ThreadCache* cache;
  std::size_t bytes_until_sample;
  // 0 while no countdown runs.
  std::size_t calls_until_guard;
  // The profile switch as last seen, and whether the thread has begun to count towards a sample.
  std::uint64_t profile_state;
  bool sampling;
  Watch watch;
  // Counts up to kCallsBeforeCache.
  std::uint16_t direct_calls;
  // A thread asks once, and not after it has begun to exit.
  std::atomic<bool> asked_for_cache;
};

inline constinit thread_local ThreadState t_thread{};

}  // namespace lfalloc::cache
