// Checks that concurrent pushes and pops are linearizable: that some order of the calls, in which
// none overtakes one that had returned before it began, gives the same results on a plain
// container.
#pragma once

#include <array>
#include <cstdint>

#include "support/model/model.hpp"

namespace lfalloc::testing {

enum class Order { kLastInFirstOut, kFirstInFirstOut };

class History {
 public:
  static constexpr unsigned kNothing = 0;  // What a pop from an empty container gives.

  // `call` returns the value, from 1 to 15, that it pushed or popped. A refused push is kNothing.
  template <class Call>
  void record(bool is_push, Call call) {
    const unsigned returned_before = count_;
    const unsigned value = call();
    if (is_push && value == kNothing) return;
    model::check(count_ < calls_.size() && value < 16, "the history has room");
    calls_[count_++] = {is_push, value, returned_before};
  }

  [[nodiscard]] bool linearizable(Order order) const { return extends(order, 0, 0, 0); }

 private:
  struct Entry {
    bool is_push;
    unsigned value;
    unsigned returned_before;  // So many of the first entries must come before this one.
  };

  // `contents` has four bits for each element, with the next to leave lowest.
  [[nodiscard]] bool extends(Order order, unsigned done, std::uint64_t contents,
                             unsigned size) const {
    if (done == (1U << count_) - 1) return size == 0;
    for (unsigned i = 0; i < count_; ++i) {
      const auto [is_push, value, returned_before] = calls_[i];
      const unsigned earlier = (1U << returned_before) - 1;
      if ((done >> i & 1) != 0 || (done & earlier) != earlier) continue;
      const unsigned with = done | 1U << i;
      if (is_push) {
        const std::uint64_t grown = order == Order::kLastInFirstOut
                                        ? contents << 4 | value
                                        : contents | std::uint64_t{value} << 4 * size;
        if (extends(order, with, grown, size + 1)) return true;
      } else if ((contents & 15) == value) {
        if (extends(order, with, contents >> 4, size == 0 ? 0 : size - 1)) return true;
      }
    }
    return false;
  }

  std::array<Entry, 24> calls_{};
  unsigned count_ = 0;
};

}  // namespace lfalloc::testing
