// The designs that the containers are measured against. Those that retry have the same back-off.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <queue>
#include <stack>

#include <lfalloc/detail/backoff.hpp>
#include <lfalloc/detail/tagged_stack.hpp>

namespace lfalloc::bench {

using Link = detail::StackLink;
inline constexpr auto kRelaxed = std::memory_order_relaxed;

class SpinLock {
 public:
  void lock() {
    for (detail::Backoff backoff; held_.exchange(true, std::memory_order_acquire);) {
      while (held_.load(kRelaxed)) backoff.pause();
    }
  }
  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  std::atomic<bool> held_ = false;
};

template <class Lock>
class LockedStack {
 public:
  void push(Link& link) {
    const std::lock_guard hold(lock_);
    link.link_below.store(top_, kRelaxed);
    top_ = &link;
  }
  Link* pop() {
    const std::lock_guard hold(lock_);
    Link* top = top_;
    if (top != nullptr) top_ = top->link_below.load(kRelaxed);
    return top;
  }

 private:
  Lock lock_;
  Link* top_ = nullptr;
};

// With one pop at a time there is no ABA, so the head is a plain pointer.
class SemiLockFreeStack {
 public:
  void push(Link& link) {
    for (detail::Backoff backoff;; backoff.pause()) {
      Link* top = top_.load(kRelaxed);
      link.link_below.store(top, kRelaxed);
      if (top_.compare_exchange_strong(top, &link)) return;
    }
  }
  Link* pop() {
    const std::lock_guard hold(popping_);
    Link* top = top_.load();
    while (top != nullptr && !top_.compare_exchange_weak(top, top->link_below.load(kRelaxed))) {
    }
    return top;
  }

 private:
  std::atomic<Link*> top_ = nullptr;
  SpinLock popping_;
};

// A 48-bit pointer and a 16-bit generation in one word. It is unsound: the generation comes round
// after 65,536 pops, which is less than a time slice.
class PackedStack {
 public:
  void push(Link& link) {
    for (detail::Backoff backoff;; backoff.pause()) {
      std::uint64_t head = head_.load();
      link.link_below.store(top_of(head), kRelaxed);
      if (head_.compare_exchange_strong(head, with_top(head, &link))) return;
    }
  }
  Link* pop() {
    for (detail::Backoff backoff;; backoff.pause()) {
      std::uint64_t head = head_.load();
      Link* top = top_of(head);
      if (top == nullptr) return nullptr;
      Link* below = top->link_below.load(kRelaxed);
      if (head_.compare_exchange_strong(head, with_top(head + kGeneration, below))) return top;
    }
  }

 private:
  static constexpr std::uint64_t kGeneration = std::uint64_t{1} << 48;

  static Link* top_of(std::uint64_t head) { return reinterpret_cast<Link*>(head % kGeneration); }
  static std::uint64_t with_top(std::uint64_t head, Link* top) {
    return (head & ~(kGeneration - 1)) | reinterpret_cast<std::uint64_t>(top);
  }

  std::atomic<std::uint64_t> head_ = 0;
};

// std::stack or std::queue under a mutex.
template <class Adaptor>
class LockedValues {
 public:
  void push(long value) {
    const std::lock_guard hold(lock_);
    values_.push(value);
  }
  std::optional<long> pop() {
    const std::lock_guard hold(lock_);
    if (values_.empty()) return std::nullopt;
    const long value = next(values_);
    values_.pop();
    return value;
  }

 private:
  static long next(const std::stack<long>& values) { return values.top(); }
  static long next(const std::queue<long>& values) { return values.front(); }

  std::mutex lock_;
  Adaptor values_;
};

// A Boost.Lockfree container with its nodes allocated beforehand.
template <class Container>
class BoostValues {
 public:
  void push(long value) { values_.push(value); }
  std::optional<long> pop() {
    long value = 0;
    return values_.pop(value) ? std::optional(value) : std::nullopt;
  }

 private:
  Container values_{64};
};

}  // namespace lfalloc::bench
