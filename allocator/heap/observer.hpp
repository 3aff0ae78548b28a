// The hook through which a heap profiler sees a sample of the allocations.
#pragma once

#include "heap/thread_state.hpp"

namespace lfalloc::heap {

// A sampled block is served as a large block whose descriptor holds the record, so free's fast path
// needs no test for it. Every function may be re-entered.
struct Observer {
  // How many bytes the calling thread allocates before its next sample.
  std::size_t (*next_interval)();
  // The record for a sampled block of `size` bytes, or null to leave it unrecorded.
  void* (*allocated)(std::size_t size);
  void (*freed)(void* record);
};

// Only ever set to wanted_observer().
inline constinit Atomic<const Observer*> g_observer{nullptr};

inline const Observer* observer() { return g_observer.load(kAcquire); }

// The observer that the options ask for, or null; inspect/ defines this. Each thread asks at its
// first allocation, so that constructors which run before the library's own are sampled too.
const Observer* wanted_observer();

// Counts an allocation that missed the inline path. If this returns true, restart_countdown() says
// whether the allocation is to be sampled. A thread's first allocation gets there too, which is
// when it learns of the guards.
inline bool count_down(std::size_t size) {
  return __builtin_sub_overflow(t_thread.bytes_until_sample, size, &t_thread.bytes_until_sample) ||
         t_thread.bytes_until_sample == 0;
}
bool restart_countdown(std::size_t size);

// Tells the observer if this large block was sampled.
inline void end_sample(pages::Descriptor& descriptor) {
  if (void* record = descriptor.sample.load(kRelaxed)) [[unlikely]] {
    descriptor.sample.store(nullptr, kRelaxed);
    observer()->freed(record);
  }
}

}  // namespace lfalloc::heap
