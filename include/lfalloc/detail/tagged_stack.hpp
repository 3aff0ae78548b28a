// A stack of links under a 16-byte head. Not part of the stable interface.
#pragma once

#include <atomic>
#include <cstdint>

#include <lfalloc/detail/atomic.hpp>
#include <lfalloc/detail/backoff.hpp>
#include <lfalloc/detail/tagged_atomic.hpp>

namespace lfalloc::detail {

struct StackLink {
  // Atomic because a stalled pop may read it while the node's next owner writes it. The head's CAS
  // does all the ordering.
  Atomic<StackLink*> link_below{nullptr};
};

// The head is the top link and a generation, which counts pops. A link changes only while its node
// is off the stack, so an unchanged generation shows that the link read under it is still true.
// Each attempt loads the head afresh: load() reads the generation first, and a pause outdates it.
template <class Pause = Backoff>
class TaggedStack {
 public:
  void push(StackLink& link) noexcept {
    for (Pause backoff;; backoff.pause()) {
      Tagged head = head_.load();
      link.link_below.store(top_of(head), std::memory_order_relaxed);
      if (head_.compare_exchange(head, {word(&link), head.tag})) return;
    }
  }

  StackLink* pop() noexcept {
    for (Pause backoff;; backoff.pause()) {
      Tagged head = head_.load();
      StackLink* top = top_of(head);
      if (top == nullptr) return nullptr;
      StackLink* below = top->link_below.load(std::memory_order_relaxed);
      if (head_.compare_exchange(head, {word(below), head.tag + 1})) return top;
    }
  }

  [[nodiscard]] StackLink* top() const noexcept { return top_of(head_.load()); }
  [[nodiscard]] bool empty() const noexcept { return head_.load().value == 0; }
  [[nodiscard]] std::uint64_t pops() const noexcept { return head_.load().tag; }

 private:
  static StackLink* top_of(Tagged head) noexcept {
    return reinterpret_cast<StackLink*>(head.value);
  }
  static std::uint64_t word(StackLink* link) noexcept {
    return reinterpret_cast<std::uint64_t>(link);
  }

  TaggedAtomic head_;
};

}  // namespace lfalloc::detail
