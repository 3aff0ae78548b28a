// How a thread gets its cache, and loses it.
#pragma once

#include "core/cache/gate.hpp"
#include "core/heap/upkeep.hpp"

namespace lfalloc::heap {

using cache::t_thread;
using slabs::SizeClass;

// Called before each use of the direct path. The thread may have a cache afterwards.
void count_direct_call();

// A new thread's first blocks are often its counters and locks, so each gets a cache line to
// itself.
inline bool shares_slabs_with_other_threads() {
  if (t_thread.cache == nullptr && t_thread.direct_calls == 0) [[unlikely]]
    count_direct_call();
  return t_thread.is_guest;
}

// Opens the gate after a slow path.
[[gnu::always_inline]] inline void leave_cache(cache::ThreadCache& cache) {
  const bool due = cache.take_upkeep_due();
  cache::open_gate();
  if (due) [[unlikely]]
    see_to_upkeep();
}

// Takes the thread-exit key early, while it is likely to be one that needs no allocation.
void prepare_thread_exit_key();

}  // namespace lfalloc::heap
