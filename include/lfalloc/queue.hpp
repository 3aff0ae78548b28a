// An unbounded lock-free first-in, first-out queue of values (Michael and Scott's), with nodes from
// lfalloc.
#pragma once

#include <atomic>
#include <optional>
#include <utility>

#include <lfalloc/detail/backoff.hpp>
#include <lfalloc/detail/hazard_guard.hpp>
#include <lfalloc/detail/value_node.hpp>

namespace lfalloc {

// Every member but the constructor and destructor may be called from any threads at once.
template <class T>
class Queue {
 public:
  using value_type = T;

  constexpr Queue() noexcept = default;
  Queue(const Queue&) = delete;
  Queue& operator=(const Queue&) = delete;
  ~Queue() {
    Link* head = head_.load();
    Node::destroy_chain(head->next.load());
    if (head != &first_head_) detail::free_nodes(head);
  }

  // Throws std::bad_alloc or what T's constructor throws, and then the queue is unchanged.
  void push(const T& value) { emplace(value); }
  void push(T&& value) { emplace(std::move(value)); }
  template <class... Args>
  void emplace(Args&&... args) {
    // The guard comes first, so that nothing can fail once the arguments have been moved from.
    detail::HazardGuard guard(hazards_, tail_.load(std::memory_order_relaxed));
    Link* node = Node::create(std::forward<Args>(args)...);
    for (detail::Backoff backoff;; backoff.pause()) {
      Link* tail = guard.protect(tail_);
      Link* next = nullptr;
      const bool linked = tail->next.compare_exchange_strong(next, node);
      // A loser finishes the winner's push rather than wait for it.
      tail_.compare_exchange_strong(tail, linked ? node : next);
      if (linked) return;
    }
  }

  // The oldest element, or nothing if there is none. Throws std::bad_alloc, with the queue
  // unchanged, if more calls overlap than ever before and there is no memory to track them.
  std::optional<T> pop() {
    detail::HazardGuard guard(hazards_, head_.load(std::memory_order_relaxed));
    const detail::AtScopeEnd unprotect([&] { guard.protect_second(nullptr); });
    for (detail::Backoff backoff;; backoff.pause()) {
      Link* head = guard.protect(head_);
      Link* next = head->next.load();
      if (next == nullptr) return std::nullopt;
      if (Link* tail = tail_.load(); tail == head) tail_.compare_exchange_strong(tail, next);
      // Once `next` is the head, another pop may retire it while its element is being moved out.
      guard.protect_second(next);
      if (!head_.compare_exchange_strong(head, next)) continue;
      if (head != &first_head_) guard.retire(head, sizeof(Node));
      return static_cast<Node*>(next)->take();
    }
  }

  // Throws as pop() does.
  [[nodiscard]] bool empty() const {
    detail::HazardGuard guard(hazards_, head_.load(std::memory_order_relaxed));
    return guard.protect(head_)->next.load() == nullptr;
  }

 private:
  using Link = detail::HazardNode;
  using Node = detail::ValueNode<Link, T>;

  // The elements are in the nodes after the head. The tail is the last node or the one before it,
  // and the head never passes it, so neither points at a retired node.
  alignas(detail::kContainerLineBytes) detail::Atomic<Link*> head_{&first_head_};
  Link first_head_;  // Built in, so that construction needs no memory.
  alignas(detail::kContainerLineBytes) detail::Atomic<Link*> tail_{&first_head_};
  mutable detail::HazardDomain hazards_;
};

}  // namespace lfalloc
