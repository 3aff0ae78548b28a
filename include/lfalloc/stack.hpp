// An unbounded lock-free stack of values, with nodes from lfalloc.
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
class Stack {
 public:
  using value_type = T;

  constexpr Stack() noexcept = default;
  Stack(const Stack&) = delete;
  Stack& operator=(const Stack&) = delete;
  ~Stack() { Node::destroy_chain(top_.load()); }

  // Throws std::bad_alloc or what T's constructor throws, and then the stack is unchanged.
  void push(const T& value) { emplace(value); }
  void push(T&& value) { emplace(std::move(value)); }
  template <class... Args>
  void emplace(Args&&... args) {
    Link* node = Node::create(std::forward<Args>(args)...);
    for (detail::Backoff backoff;; backoff.pause()) {
      Link* top = top_.load(std::memory_order_relaxed);
      node->next.store(top, std::memory_order_relaxed);
      if (top_.compare_exchange_strong(top, node)) return;
    }
  }

  // The newest element, or nothing if there is none. Throws std::bad_alloc, with the stack
  // unchanged, if more calls overlap than ever before and there is no memory to track them.
  std::optional<T> pop() {
    Link* top = top_.load();
    if (top == nullptr) return std::nullopt;
    detail::HazardGuard guard(hazards_, top);
    for (detail::Backoff backoff;; backoff.pause()) {
      top = guard.protect(top_);
      if (top == nullptr) return std::nullopt;
      // A protected node is not reused, so it cannot come back to the top: no generation is needed.
      if (top_.compare_exchange_strong(top, top->next.load(std::memory_order_relaxed))) break;
    }
    const detail::AtScopeEnd retire([&] { guard.retire(top, sizeof(Node)); });
    return static_cast<Node*>(top)->take();
  }

  [[nodiscard]] bool empty() const noexcept { return top_.load() == nullptr; }

 private:
  using Link = detail::HazardNode;
  using Node = detail::ValueNode<Link, T>;

  alignas(detail::kContainerLineBytes) detail::Atomic<Link*> top_{nullptr};
  detail::HazardDomain hazards_;
};

}  // namespace lfalloc
