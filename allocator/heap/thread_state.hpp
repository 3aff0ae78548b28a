// What the allocator keeps in thread-local storage, and how a thread gets and loses its cache.
#pragma once

#include "heap/thread_cache.hpp"

namespace lfalloc::heap {

// Stands in wherever a thread has no cache. Its gate never opens, so it is never written.
inline constinit ThreadCache g_closed_cache{};

struct ThreadState {
  ThreadCache* cache = &g_closed_cache;
  // The same, for malloc's inline path. It stays closed while allocations are being sampled.
  ThreadCache* inline_cache = &g_closed_cache;
  std::size_t bytes_until_sample = 0;
  bool sampling = false;
  // Counts up to kCallsBeforeCache.
  std::uint16_t direct_calls = 0;
  std::atomic<bool> asked_for_cache{false};
};

inline constinit thread_local ThreadState t_thread;

// Enough that a thread which allocates a little and then sleeps never owns a cache.
inline constexpr std::uint16_t kCallsBeforeCache = 256;

void attach_cache();

// Called at each use of the direct path. True if the thread may have a cache now.
inline bool count_direct_call() {
  const std::uint16_t calls = t_thread.direct_calls;
  if (calls >= kCallsBeforeCache) return false;
  t_thread.direct_calls = calls + 1;
  if (calls + 1 != kCallsBeforeCache) return false;
  attach_cache();
  return true;
}

// Takes the thread-exit key early, while it is likely to be one that needs no allocation.
void prepare_thread_exit_key();

}  // namespace lfalloc::heap
