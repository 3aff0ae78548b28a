// How `lfalloc trim` reaches a process: it writes here, which takes the permission to trace it.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::debug {

// Nothing here is an address or a length, so no value can do more than return memory or keep it.
struct alignas(kCacheLine) TrimRequest {
  // Written from outside, in this order. Whoever acts on one of the last two zeroes it.
  Atomic<std::size_t> ceiling;
  Atomic<std::uint8_t> has_ceiling;
  Atomic<std::uint8_t> is_asked;

  // For readers outside. The process never acts on these.
  Atomic<std::uint8_t> has_purger;
  Atomic<std::size_t> answers;
};

inline constinit TrimRequest g_trim_request{};

void answer_trim_request();

// For the purger and the slow paths, where the thread's cache is not being changed.
inline void follow_trim_request() {
  if (g_trim_request.is_asked.load(kRelaxed) != 0) [[unlikely]] {
    answer_trim_request();
  }
}

}  // namespace lfalloc::debug
