// The hook through which a heap profiler sees a sample of the allocations.
#pragma once

#include "heap/profile_switch.hpp"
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

// The observer while profiling is on, or null; inspect/ defines this. Each thread asks at its
// first allocation, so that constructors which run before the library's own are sampled too.
const Observer* wanted_observer();

// Counts an allocation that missed the inline path. If this returns true, restart_countdown() says
// whether the allocation is to be sampled. It does so at a thread's first allocation, which is when
// the thread learns of the guards, and at every one while it counts towards a guard.
inline bool count_down(std::size_t size) {
#ifdef __x86_64__
  // Written out, because GCC would subtract and compare separately.
  bool stops = false;
  asm("subq %2, %0" : "+m"(t_thread.bytes_until_stop), "=@ccbe"(stops) : "r"(size));
  return stops;
#else
  return std::exchange(t_thread.bytes_until_stop, t_thread.bytes_until_stop - size) <= size;
#endif
}
bool restart_countdown(std::size_t size);

// The thread's next allocation past the inline path stops, and the sample stays as far away.
inline void stop_at_next_allocation() {
  t_thread.bytes_after_stop += std::exchange(t_thread.bytes_until_stop, 0);
}

// Returns whether profiling has been switched since the thread last looked.
bool catch_up_with_profile_switch();
inline bool follow_profile_switch() {
  return (g_profile_switch.beat.load(kRelaxed) != 0 ||
          g_profile_switch.state.load(kRelaxed) != t_thread.profile_state) &&
         catch_up_with_profile_switch();
}

// Tells the observer if this large block was sampled.
inline void end_sample(pages::Descriptor& descriptor) {
  if (void* record = descriptor.sample.load(kRelaxed)) [[unlikely]] {
    descriptor.sample.store(nullptr, kRelaxed);
    observer()->freed(record);
  }
}

}  // namespace lfalloc::heap
