// A user's program under ThreadSanitizer, linked to the ordinary, uninstrumented lfalloc. A node
// that one thread frees and another gets again must not be reported as a race.
#include <thread>
#include <vector>

#include <lfalloc/stack.hpp>

#include "support/expect.hpp"

int main() {
  // Each thread has its own stack, so the allocator is all that they share.
  const auto fill_and_drain = [] {
    lfalloc::Stack<int> stack;
    for (int round = 0; round < 5; ++round) {
      for (int i = 0; i < 5000; ++i) stack.push(i);
      for (int i = 5000; i-- > 0;) EXPECT(stack.pop() == i);
      std::this_thread::yield();
    }
  };
  std::vector<std::jthread> threads;
  for (int i = 0; i < 3; ++i) threads.emplace_back(fill_and_drain);
}
