// How a thread gets its cache, enters it, and loses it.
#pragma once

#include "heap/thread_cache.hpp"
#include "heap/thread_local.hpp"

namespace lfalloc::heap {

// The gate is 0 or this. The fast paths compare a size or a class key with it, so the range check
// that they need anyway is also the check for having a cache, and for re-entry.
inline constexpr std::size_t kOpenGate = kMostInlineBytes + 1;
static_assert(slabs::ClassMap::kKeyLimit <= kOpenGate);

// A handler that arrives between the load and the store runs to its end and leaves the gate open.
[[gnu::always_inline]] inline bool try_close_gate(std::size_t value = 0) {
  if (value >= t_thread.gate) [[unlikely]] {
    return false;
  }
  t_thread.gate = 0;
  std::atomic_signal_fence(kSeqCst);
  return true;
}

[[gnu::always_inline]] inline void open_gate() {
  std::atomic_signal_fence(kSeqCst);
  t_thread.gate = kOpenGate;
  std::atomic_signal_fence(kSeqCst);
}

// Gives every block in the calling thread's cache back, unless this call interrupted one there.
inline void flush_own_cache() {
  if (!try_close_gate()) return;
  t_thread.cache->flush();
  open_gate();
}

// Enough that a thread which allocates a little and then sleeps never owns a cache.
inline constexpr std::uint16_t kCallsBeforeCache = 256;

// True if the thread may have a cache now.
bool count_early_call();

// Called at each use of the direct path.
inline bool count_direct_call() {
  return t_thread.direct_calls < kCallsBeforeCache && count_early_call();
}

// Takes the thread-exit key early, while it is likely to be one that needs no allocation.
void prepare_thread_exit_key();

}  // namespace lfalloc::heap
