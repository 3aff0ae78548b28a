// A lock-free stack of objects that the caller owns. It never allocates.
#pragma once

#include <type_traits>

#include <lfalloc/detail/tagged_stack.hpp>

namespace lfalloc {

// The public base class of a node. Copying or assigning a node leaves its place in a stack alone.
class IntrusiveStackHook : detail::StackLink {
 public:
  constexpr IntrusiveStackHook() noexcept = default;
  constexpr IntrusiveStackHook(const IntrusiveStackHook& /*other*/) noexcept : StackLink() {}
  constexpr IntrusiveStackHook& operator=(const IntrusiveStackHook& /*other*/) noexcept {
    return *this;
  }

 private:
  template <class>
  friend class IntrusiveStack;
};

// Node lifetime: a pop may read the hook of a node that another thread has just popped. So a popped
// node may be used and pushed again at once, on any stack, but must not be destroyed until every
// pop that was running when it left has returned. Stack<T> has no such rule.
template <class T>
class IntrusiveStack {
 public:
  constexpr IntrusiveStack() noexcept = default;
  IntrusiveStack(const IntrusiveStack&) = delete;
  IntrusiveStack& operator=(const IntrusiveStack&) = delete;

  // The node must not be on any stack.
  void push(T& node) noexcept {
    static_assert(std::is_convertible_v<T*, IntrusiveStackHook*>,
                  "a node must derive publicly from lfalloc::IntrusiveStackHook");
    links_.push(static_cast<IntrusiveStackHook&>(node));
  }

  // The newest node, or null if there is none.
  T* pop() noexcept { return static_cast<T*>(static_cast<IntrusiveStackHook*>(links_.pop())); }

  [[nodiscard]] bool empty() const noexcept { return links_.empty(); }

 private:
  detail::TaggedStack<> links_;
};

}  // namespace lfalloc
