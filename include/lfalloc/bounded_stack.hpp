// A lock-free stack of values with a fixed capacity. Only its constructor allocates.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include <lfalloc/detail/tagged_stack.hpp>
#include <lfalloc/detail/value_node.hpp>

namespace lfalloc {

// Every member but the constructor and destructor may be called from any threads at once.
template <class T>
class BoundedStack {
 public:
  using value_type = T;

  // Throws std::bad_alloc.
  explicit BoundedStack(std::size_t capacity)
      : nodes_(detail::allocate_nodes<Node>(capacity)), capacity_(capacity) {
    for (std::size_t i = capacity; i != 0; --i) free_.push(*::new (nodes_ + i - 1) Node);
  }
  BoundedStack(const BoundedStack&) = delete;
  BoundedStack& operator=(const BoundedStack&) = delete;
  ~BoundedStack() {
    while (auto* node = static_cast<Node*>(values_.pop())) node->destroy();
    detail::free_nodes(nodes_);
  }

  // False if the stack is full, and then the arguments are untouched. A push or pop that is under
  // way in another thread takes up one place.
  [[nodiscard]] bool push(const T& value) { return emplace(value); }
  [[nodiscard]] bool push(T&& value) { return emplace(std::move(value)); }
  template <class... Args>
  [[nodiscard]] bool emplace(Args&&... args) {
    auto* node = static_cast<Node*>(free_.pop());
    if (node == nullptr) return false;
    detail::AtScopeEnd undo([&] {
      abandoned_.fetch_add(1);
      free_.push(*node);
    });
    node->construct(std::forward<Args>(args)...);
    undo.cancel();
    values_.push(*node);
    return true;
  }

  // The newest element, or nothing if there is none.
  std::optional<T> pop() {
    auto* node = static_cast<Node*>(values_.pop());
    if (node == nullptr) return std::nullopt;
    const detail::AtScopeEnd recycle([&] { free_.push(*node); });
    return node->take();
  }

  [[nodiscard]] bool empty() const noexcept { return values_.empty(); }
  [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }

  // Exact while no push or pop runs. Otherwise an estimate, from 0 to capacity().
  [[nodiscard]] std::size_t size() const noexcept {
    // The generations count pops already, so the size costs push and pop nothing. Departures are
    // read first, so that the difference is never negative.
    const std::uint64_t left = values_.pops() + abandoned_.load();
    const std::uint64_t inside = free_.pops() - left;
    return inside < capacity_ ? inside : capacity_;
  }

 private:
  using Node = detail::ValueNode<detail::StackLink, T>;

  // Each node is on one of the two stacks, or belongs to one running call. Every call changes both
  // heads, so they share a cache line.
  alignas(detail::kContainerLineBytes) detail::TaggedStack<> values_;
  detail::TaggedStack<> free_;
  detail::Atomic<std::uint64_t> abandoned_{0};  // Pushes whose constructor threw.
  Node* nodes_;
  std::size_t capacity_;
};

}  // namespace lfalloc
