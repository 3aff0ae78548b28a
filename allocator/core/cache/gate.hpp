// How a call enters its thread's cache, and keeps signal handlers out of it meanwhile.
#pragma once

#include "core/cache/thread_cache.hpp"
#include "core/cache/thread_local.hpp"

namespace lfalloc::cache {

// The gate is 0 or this. The fast paths compare a size or a class key with it, so the range check
// that they need anyway is also the check for having a cache, and for re-entry. Swapping the
// thread's cache pointer would take an instruction more, and make each call depend on the last
// one's store.
inline constexpr size_t kOpenGate = kMostInlineBytes + 1;
static_assert(slabs::ClassMap::kKeyLimit <= kOpenGate && kOpenGate <= slabs::ClassMap::kLeastMiss);

inline bool is_gate_open() { return t_thread.gate != 0; }

// A handler that arrives between the load and the store runs to its end and leaves the gate open.
[[gnu::always_inline]] inline bool try_close_gate(size_t value = 0) {
  if (value >= t_thread.gate) [[unlikely]]
    return false;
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

}  // namespace lfalloc::cache
