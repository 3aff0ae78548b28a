// The three owning containers behind one interface, so that a test is written once.
#pragma once

#include <cstddef>
#include <type_traits>
#include <utility>

#include <lfalloc/bounded_stack.hpp>
#include <lfalloc/queue.hpp>
#include <lfalloc/stack.hpp>

namespace lfalloc::testing {

inline constexpr std::size_t kCapacity = 1000;

template <class T>
struct RoomyStack : BoundedStack<T> {
  RoomyStack() : BoundedStack<T>(kCapacity) {}
};

template <template <class> class Container, bool kIsFifo>
struct Kind {
  template <class T>
  using Of = Container<T>;
  static constexpr bool kFifo = kIsFifo;
};

using Bounded = Kind<RoomyStack, false>;
using Unbounded = Kind<Stack, false>;
using Fifo = Kind<Queue, true>;

// False only if a bounded stack is full.
template <class Container, class... Args>
bool add(Container& container, Args&&... args) {
  if constexpr (std::is_void_v<decltype(container.emplace(std::forward<Args>(args)...))>) {
    container.emplace(std::forward<Args>(args)...);
    return true;
  } else {
    return container.emplace(std::forward<Args>(args)...);
  }
}

// The bound in docs/languages/containers.md on the blocks that hold no element: for each caller a
// record, less than a batch of retired nodes, and two more for each other caller.
constexpr std::size_t most_spare_blocks(std::size_t callers) {
  return callers * (64 + 2 * (callers - 1));
}

}  // namespace lfalloc::testing
