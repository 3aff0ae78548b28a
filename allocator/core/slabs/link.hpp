// The link in the first word of a free block.
#pragma once

#include "debug/checks/hooks.hpp"

namespace lfalloc::slabs {

// For a block that the caller holds.
inline void* next_of(const void* block) { return checks::load_link(block); }
inline void set_next(void* block, void* next) { checks::store_link(block, next); }

inline void* block_after(void* block, size_t links) {
  for (; links != 0; --links) block = next_of(block);
  return block;
}

// The one deliberate race. A pop reads the link of a block that it does not hold yet, and another
// thread may have taken the block and be writing to it. The value is then rubbish,
// but the generation has moved on, so the pop's CAS fails and the value is dropped unused.
// The read is hidden from ThreadSanitizer and made exactly once.
__attribute__((no_sanitize("thread"))) inline std::uintptr_t peek_next(const void* block) {
  return checks::guess_link(block);
}

}  // namespace lfalloc::slabs
