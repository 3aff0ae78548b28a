// The real header, with each access to a link reported to the model first.
#pragma once

#include "concurrency/interleavings/machine.hpp"

// NOLINTBEGIN(readability-identifier-naming)
#define next_of real_next_of
#define set_next real_set_next
#define peek_next real_peek_next
// NOLINTEND(readability-identifier-naming)
#include_next "core/slabs/link.hpp"
#undef next_of
#undef set_next
#undef peek_next

namespace lfalloc::slabs {

inline void* next_of(const void* block, model::Where where = {}) {
  interleavings::note_read(block, where);
  return real_next_of(block);
}

inline void set_next(void* block, void* next, model::Where where = {}) {
  interleavings::note_write(block, where);
  real_set_next(block, next);
}

inline std::uintptr_t peek_next(const void* block, model::Where where = {}) {
  interleavings::note_stale_read(block, where);
  return real_peek_next(block);
}

}  // namespace lfalloc::slabs
