// The checked build's look at every block that passes between the program and the heap.
#pragma once

#include "slabs/block_checks.hpp"

namespace lfalloc::heap {

// Defined in the checked build only. Each reports misuse and aborts. Null is allowed.
void check_free(void* block);
void check_live(const void* block);
// Looks for writes in all freed memory outside other threads' caches. It also runs at exit.
void check_freed_memory();

// Every slab block goes through this before it is zeroed or returned. Null is allowed.
[[gnu::always_inline]] inline void* hand_out(void* block) {
  if constexpr (kChecked) {
    if (block != nullptr) slabs::mark_live(block);
  }
  return block;
}

}  // namespace lfalloc::heap
