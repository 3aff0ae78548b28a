// What the allocator keeps in thread-local storage.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::cache {

class ThreadCache;

// All zero is a new thread. An IFUNC resolver runs before any other initial value is in place.
struct ThreadState {
  // While it is open there is a cache, and no call is using it.
  size_t gate;
  ThreadCache* cache;
  size_t direct_calls;
  // Where malloc allocates. Unless it is 0, the cache serves nothing inline.
  HeapHandle heap;
  // It has no cache yet, and is not the first thread.
  bool is_guest;
  // A thread asks once, and not after it has begun to exit.
  std::atomic<bool> asked_for_cache;
};

inline constinit thread_local ThreadState t_thread{};

}  // namespace lfalloc::cache
