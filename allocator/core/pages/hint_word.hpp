// 64 hints, each saying "there may be something here".
#pragma once

#include "core/platform/bits.hpp"

namespace lfalloc::pages {

// A false hint costs a look; a missing one hides memory. So a producer first makes the thing
// available and then calls set(), and a consumer first calls clear() and then looks at the thing.
// All four steps are sequentially consistent, so one of the two sees the other's write.
class HintWord {
 public:
  [[nodiscard]] Bits load() const { return bits_.load(kSeqCst); }

  [[gnu::always_inline]] void set(size_t index) { set_all(bit(index)); }
  [[gnu::always_inline]] void set_all(Bits bits) {
    if ((load() & bits) != bits) bits_.fetch_or(bits, kSeqCst);
  }
  // True for the one caller that cleared it.
  [[gnu::always_inline]] bool clear(size_t index) {
    return (load() & bit(index)) != 0 && (bits_.fetch_and(~bit(index), kSeqCst) & bit(index)) != 0;
  }

 private:
  Atomic<Bits> bits_{0};
};

}  // namespace lfalloc::pages
