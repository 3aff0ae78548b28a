// The 16-byte atomic, counting its CAS. The real one is kept under another name.
#pragma once

#define TaggedAtomic UncountedTaggedAtomic  // NOLINT(readability-identifier-naming)
#include "../../../../../include/lfalloc/detail/tagged_atomic.hpp"
#undef TaggedAtomic

#include "counters.hpp"

namespace lfalloc::detail {

class TaggedAtomic : public UncountedTaggedAtomic {
 public:
  bool compare_exchange(Tagged& expected, Tagged desired,
                        const char* file = __builtin_FILE()) noexcept {
    using contention::Write;
    const bool won = UncountedTaggedAtomic::compare_exchange(expected, desired);
    contention::note_write(this, won ? Write::kUpdate : Write::kLostUpdate, file);
    return won;
  }
};

}  // namespace lfalloc::detail
