// The numbers of the arenas and caches that a program creates. BIND and Redis stop if they get
// none.
#pragma once

#include <array>
#include <optional>

#include "core/platform/base.hpp"

namespace lfalloc::jemalloc {

// Numbers from 0 up to kLimit, the lowest free one first.
class Handles {
 public:
  // As many as the flags of mallocx have room for.
  static constexpr unsigned kLimit = 4094;

  std::optional<unsigned> take() {
    for (unsigned number = 0; number < kLimit; ++number) {
      if (is_taken(number) || taken_[number].exchange(true, kRelaxed)) continue;
      unsigned end = end_.load(kRelaxed);
      while (end <= number && !end_.compare_exchange_weak(end, number + 1, kRelaxed)) {
      }
      return number;
    }
    return std::nullopt;
  }

  // False if it was not taken.
  bool give_back(std::size_t number) {
    return number < kLimit && taken_[number].exchange(false, kRelaxed);
  }

  [[nodiscard]] bool is_taken(std::size_t number) const {
    return number < kLimit && taken_[number].load(kRelaxed);
  }

  // Past the highest that was ever taken.
  [[nodiscard]] unsigned end() const { return end_.load(kRelaxed); }

 private:
  std::array<Atomic<bool>, kLimit> taken_{};
  Atomic<unsigned> end_{0};
};

}  // namespace lfalloc::jemalloc
