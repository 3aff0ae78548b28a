// A container's node: its links, and room for one element. Not part of the stable interface.
#pragma once

#include <cstddef>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

#include <lfalloc/detail/node_memory.hpp>

namespace lfalloc::detail {

// The element ends at its pop, though the node may stay for the sake of stalled threads. A node is
// never destroyed, only freed, and its links are at the start of its block.
template <class Links, class T>
class ValueNode : public Links {
  static_assert(std::is_object_v<T> && std::is_same_v<T, std::remove_cv_t<T>>,
                "an element type must not be const, volatile or a reference");
  static_assert(std::is_move_constructible_v<T> && std::is_nothrow_destructible_v<T>,
                "an element must be movable or copyable, and its destructor must not throw");

 public:
  ValueNode() noexcept {}  // Not defaulted, which would zero the room.

  // A node from lfalloc with an element in it. Nothing is left behind if either step throws.
  template <class... Args>
  static ValueNode* create(Args&&... args) {
    auto* node = ::new (allocate_nodes<ValueNode>(1)) ValueNode;
    AtScopeEnd undo([node] { free_nodes(node); });
    node->construct(std::forward<Args>(args)...);
    undo.cancel();
    return node;
  }

  // Frees a chain of nodes from create() that still have their elements.
  static void destroy_chain(Links* link) noexcept {
    while (link != nullptr) {
      auto* node = static_cast<ValueNode*>(std::exchange(link, link->next.load()));
      node->destroy();
      free_nodes(node);
    }
  }

  template <class... Args>
  void construct(Args&&... args) {
    if (has_leak_sanitizer()) allow_access(room_, sizeof room_);
    ::new (static_cast<void*>(room_)) T(std::forward<Args>(args)...);
  }

  void destroy() noexcept {
    value().~T();
    if (has_leak_sanitizer()) vacate();
  }

  // Moves the element out and destroys it, also if the move throws.
  std::optional<T> take() {
    const AtScopeEnd end([this] { destroy(); });
    return std::optional<T>(std::in_place, std::move(value()));
  }

 private:
  // The node outlives its element. A pointer left in it would hide a leak, and a use of the element
  // would pass. Poison goes by whole words, so it takes in the node's padding.
  [[gnu::cold, gnu::noinline]] void vacate() noexcept {
    __builtin_memset(room_, 0, sizeof room_);
    forbid_access(room_, static_cast<std::size_t>(reinterpret_cast<std::byte*>(this + 1) - room_));
  }

  T& value() noexcept { return *std::launder(reinterpret_cast<T*>(room_)); }

  alignas(T) std::byte room_[sizeof(T)];
};

}  // namespace lfalloc::detail
