// A module with its own hidden copy of the containers' code, built without exceptions.
#include <lfalloc/queue.hpp>
#include <lfalloc/stack.hpp>

extern "C" [[gnu::visibility("default")]] void move_all(lfalloc::Queue<int>& from,
                                                        lfalloc::Stack<int>& to) {
  while (const auto value = from.pop()) to.push(*value);
}
