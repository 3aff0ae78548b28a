// Whether the heap is being profiled. Threads look at this only on their slow paths.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::debug {

// One word, so that a CAS changes it all. All zero is "never started".
struct ProfileState {
  static constexpr unsigned kSessionBits = 10;

  std::uint64_t interval : 51;
  // The earlier profile is being cleared.
  std::uint64_t is_starting : 1;
  // Counts the starts, so that the free of an earlier start's sample is ignored.
  std::uint64_t session : kSessionBits;
  std::uint64_t is_on : 1;
  // It was started from outside, and ends if that process falls silent.
  std::uint64_t is_leased : 1;
};

struct alignas(kCacheLine) ProfileSwitch {
  static constexpr std::uint8_t kStop = UINT8_MAX;
  static constexpr unsigned kAskerShift = 42;

  Atomic<std::uint64_t> state;
  // Written from outside, which takes the permission to trace the process. While `beat` keeps
  // changing, profiling is wanted. Whoever acts on kStop, or on a beat that has ceased, zeroes it.
  // The request is the interval, and above it a number that tells one asker from the last.
  Atomic<std::uint64_t> request;
  Atomic<std::uint8_t> beat;
  // The inspect::SiteIndex, for readers outside.
  Atomic<void*> sites;
};

inline constinit ProfileSwitch g_profile_switch{};

// Acts on `beat`; inspect/ defines this.
void follow_outside_request();

}  // namespace lfalloc::debug
