// Stands in for the real header: std::atomic's operations, carried out by the model.
#pragma once

#include <atomic>
#include <cstdint>
#include <type_traits>

#include "support/model/atomics.hpp"

namespace lfalloc::detail {

template <class T>
class alignas(sizeof(T)) Atomic {
  using Order = std::memory_order;
  using Where = model::Where;
  using Word = std::uint64_t;
  static constexpr Order kSeqCst = std::memory_order_seq_cst;
  static constexpr std::size_t kSize = sizeof(T);  // NOLINT(bugprone-sizeof-expression)
  static_assert(kSize <= sizeof(Word));

 public:
  static constexpr bool is_always_lock_free = true;  // NOLINT(readability-identifier-naming)

  constexpr Atomic() noexcept = default;
  constexpr Atomic(T value) noexcept : value_(value) {}  // NOLINT(google-explicit-constructor)
  Atomic(const Atomic&) = delete;
  Atomic& operator=(const Atomic&) = delete;

  T load(Order order = kSeqCst, Where where = {}) const noexcept {
    return decode(model::load({this, kSize, order, where}));
  }
  void store(T value, Order order = kSeqCst, Where where = {}) noexcept {
    model::store({this, kSize, order, where}, encode(value));
  }

  T exchange(T value, Order order = kSeqCst, Where where = {}) noexcept {
    return modify([](Word, Word with) { return with; }, value, order, where);
  }
  T fetch_add(T value, Order order = kSeqCst, Where where = {}) noexcept {
    static_assert(std::is_integral_v<T>);
    return modify([](Word old, Word with) { return old + with; }, value, order, where);
  }
  T fetch_sub(T value, Order order = kSeqCst, Where where = {}) noexcept {
    return fetch_add(static_cast<T>(0 - encode(value).low), order, where);
  }
  T fetch_and(T value, Order order = kSeqCst, Where where = {}) noexcept {
    return modify([](Word old, Word with) { return old & with; }, value, order, where);
  }
  T fetch_or(T value, Order order = kSeqCst, Where where = {}) noexcept {
    return modify([](Word old, Word with) { return old | with; }, value, order, where);
  }
  T fetch_xor(T value, Order order = kSeqCst, Where where = {}) noexcept {
    return modify([](Word old, Word with) { return old ^ with; }, value, order, where);
  }

  bool compare_exchange_strong(T& expected, T desired, Order order, Order on_failure,
                               Where where = {}) noexcept {
    model::Bits seen = encode(expected);
    if (model::compare_exchange({this, kSize, order, where}, seen, encode(desired), on_failure)) {
      return true;
    }
    expected = decode(seen);
    return false;
  }
  bool compare_exchange_weak(T& expected, T desired, Order order, Order on_failure,
                             Where where = {}) noexcept {
    return !model::fails_spuriously() &&
           compare_exchange_strong(expected, desired, order, on_failure, where);
  }
  bool compare_exchange_strong(T& expected, T desired, Order order = kSeqCst,
                               Where where = {}) noexcept {
    return compare_exchange_strong(expected, desired, order, without_release(order), where);
  }
  bool compare_exchange_weak(T& expected, T desired, Order order = kSeqCst,
                             Where where = {}) noexcept {
    return compare_exchange_weak(expected, desired, order, without_release(order), where);
  }

 private:
  static Order without_release(Order order) noexcept {
    if (order == std::memory_order_acq_rel) return std::memory_order_acquire;
    return order == std::memory_order_release ? std::memory_order_relaxed : order;
  }
  static model::Bits encode(T value) noexcept {
    model::Bits bits;
    __builtin_memcpy(&bits.low, &value, kSize);
    return bits;
  }
  static T decode(model::Bits bits) noexcept {
    T value;
    __builtin_memcpy(static_cast<void*>(&value), &bits.low, kSize);
    return value;
  }
  T modify(model::Change change, T value, Order order, Where where) noexcept {
    return decode(model::modify({this, kSize, order, where}, change, encode(value).low));
  }

  T value_{};
};

}  // namespace lfalloc::detail
