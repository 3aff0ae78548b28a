// How a thread gets its cache, and loses it.
#pragma once

#include "cache/gate.hpp"
#include "heap/upkeep.hpp"

namespace lfalloc::heap {

using cache::t_thread;
using slabs::SizeClass;

// Enough that a thread which allocates a little and then sleeps never owns a cache.
inline constexpr std::uint16_t kCallsBeforeCache = 256;

// True if the thread may have a cache now.
bool count_early_call();

// Called at each use of the direct path.
inline bool count_direct_call() {
  return t_thread.direct_calls < kCallsBeforeCache && count_early_call();
}

// Opens the gate after a slow path.
[[gnu::always_inline]] inline void leave_cache(cache::ThreadCache& cache) {
  const bool due = cache.take_upkeep_due();
  cache::open_gate();
  if (due) [[unlikely]] {
    purge_if_due();
  }
}

// Keeps the thread off malloc's inline path while its allocations have to be counted.
void choose_allocation_path();

// Takes the thread-exit key early, while it is likely to be one that needs no allocation.
void prepare_thread_exit_key();

}  // namespace lfalloc::heap
