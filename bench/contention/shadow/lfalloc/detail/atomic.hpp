// The word-sized atomic, counting its writes.
#pragma once

#include <atomic>

#include "counters.hpp"

namespace lfalloc::detail {

template <class T>
class Atomic {
  using Order = std::memory_order;
  using Write = contention::Write;
  static constexpr Order kDefault = std::memory_order_seq_cst;

 public:
  constexpr Atomic() noexcept = default;
  constexpr Atomic(T value) noexcept : value_(value) {}

  T load(Order order = kDefault) const noexcept { return value_.load(order); }

  void store(T value, Order order = kDefault, const char* file = __builtin_FILE()) noexcept {
    value_.store(value, order);
    contention::note_write(this, Write::kStore, file);
  }

#define LFALLOC_COUNTED_UPDATE(name)                                                        \
  T name(T operand, Order order = kDefault, const char* file = __builtin_FILE()) noexcept { \
    const T before = value_.name(operand, order);                                           \
    contention::note_write(this, Write::kUpdate, file);                                     \
    return before;                                                                          \
  }
  LFALLOC_COUNTED_UPDATE(exchange)
  LFALLOC_COUNTED_UPDATE(fetch_add)
  LFALLOC_COUNTED_UPDATE(fetch_sub)
  LFALLOC_COUNTED_UPDATE(fetch_and)
  LFALLOC_COUNTED_UPDATE(fetch_or)
#undef LFALLOC_COUNTED_UPDATE

  // The strongest order stands in for any that is asked for, since only the count matters.
  bool compare_exchange_strong(T& expected, T desired, Order = kDefault, Order = kDefault,
                               const char* file = __builtin_FILE()) noexcept {
    const bool won = value_.compare_exchange_strong(expected, desired);
    contention::note_write(this, won ? Write::kUpdate : Write::kLostUpdate, file);
    return won;
  }
  bool compare_exchange_weak(T& expected, T desired, Order = kDefault, Order = kDefault,
                             const char* file = __builtin_FILE()) noexcept {
    return compare_exchange_strong(expected, desired, kDefault, kDefault, file);
  }

 private:
  std::atomic<T> value_{};
};

}  // namespace lfalloc::detail
