// Stands in for the real header, and tears its reads as the real one may.
#pragma once

#include <cstdint>

#include "support/model/atomics.hpp"

namespace lfalloc::detail {

struct Tagged {
  std::uint64_t value;
  std::uint64_t tag;
};

class alignas(16) TaggedAtomic {
 public:
  [[nodiscard]] Tagged load(model::Where where = {}) const noexcept {
    const std::uint64_t tag = model::load(access(where)).high;
    return {model::load(access(where)).low, tag};
  }

  bool compare_exchange(Tagged& expected, Tagged desired, model::Where where = {}) noexcept {
    model::Bits seen{expected.value, expected.tag};
    if (model::compare_exchange(access(where), seen, {desired.value, desired.tag},
                                std::memory_order_seq_cst)) {
      return true;
    }
    // On ARMv8.0 the pair that a failed CAS reports may be torn too.
    expected = {model::load(access(where)).low, seen.high};
    return false;
  }

 private:
  [[nodiscard]] model::Access access(model::Where where) const noexcept {
    return {&words_, sizeof words_, std::memory_order_seq_cst, where};
  }

  Tagged words_{};
};

}  // namespace lfalloc::detail
