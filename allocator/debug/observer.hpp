// The hook through which a heap profiler sees a sample of the allocations.
#pragma once

#include "debug/profile_switch.hpp"
#include "debug/watch.hpp"

namespace lfalloc::debug {

// A sampled block is an ordinary one, so the program sees no difference. The observer has it
// watched, which sends its free to the slow path. Every function may be re-entered.
struct Observer {
  // How many bytes the calling thread allocates before its next sample.
  std::size_t (*next_interval)();
  void (*allocated)(const void* block, std::size_t size);
  // Parts a block from its record, which is null if it was not sampled. One of the others follows.
  void* (*detach)(const void* block);
  void (*reattach)(const void* block, void* record);
  void (*freed)(void* record);
};

// Only ever set to wanted_observer().
inline constinit Atomic<const Observer*> g_observer{nullptr};

inline const Observer* observer() { return g_observer.load(kAcquire); }

// The observer while profiling is on, or null; inspect/ defines this. Each thread asks at its
// first allocation, so that constructors which run before the library's own are sampled too.
const Observer* wanted_observer();

// A program that asks for usable sizes treats those as its blocks' sizes, and so profiles do too.
inline constinit Atomic<bool> g_counts_usable_sizes{false};

// Brings the thread's countdown in line with the profile switch.
void start_sampling_if_wanted();

// Returns whether profiling has been switched since the thread last looked.
bool catch_up_with_profile_switch();
inline bool follow_profile_switch() {
  return (g_profile_switch.beat.load(kRelaxed) != 0 ||
          g_profile_switch.state.load(kRelaxed) != t_watch.profile_state) &&
         catch_up_with_profile_switch();
}

}  // namespace lfalloc::debug
