// The real header, with a state for each of the model's threads.
#pragma once

#define t_thread t_real_thread  // NOLINT(readability-identifier-naming)
#include_next "core/cache/thread_local.hpp"
#undef t_thread

namespace lfalloc::cache {

// The model swaps the contents when it switches threads. The allocator knows a thread by this
// object's address, so that is made to be the thread's modelled stack.
struct ModelThreadState : ThreadState {
  const void* stack;
  // A bit for each pthread key that has a value.
  unsigned keys_set;

  const void* operator&() const { return stack; }  // NOLINT(google-runtime-operator)
};

inline constinit ModelThreadState t_thread{};

}  // namespace lfalloc::cache
