// The owning containers under many threads.
#include <algorithm>
#include <array>
#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "api/containers/kinds.hpp"
#include "api/containers/node_memory.hpp"
#include "support/catch.hpp"
#include "support/expect.hpp"

namespace lfalloc::testing {
namespace {

TEMPLATE_TEST_CASE("8 producers and 8 consumers lose and duplicate nothing", "", Bounded, Unbounded,
                   Fifo) {
  constexpr unsigned kPairs = 8;
  constexpr unsigned kEach = 10'000;
  const std::size_t blocks = live_blocks;
  std::vector<std::atomic<int>> received(std::size_t{kPairs} * kEach);
  {
    typename TestType::template Of<std::unique_ptr<unsigned>> container;
    std::atomic<unsigned> producing = kPairs;
    const auto produce = [&](unsigned producer) {
      for (unsigned i = 0; i < kEach; ++i) {
        auto item = std::make_unique<unsigned>(producer * kEach + i);
        // NOLINTNEXTLINE(bugprone-use-after-move): a refused push leaves the item.
        while (!add(container, std::move(item))) std::this_thread::yield();
      }
      --producing;
    };
    const auto consume = [&] {
      std::array<unsigned, kPairs> at_least{};
      for (bool last_round = false; !last_round; std::this_thread::yield()) {
        last_round = producing == 0;
        while (const auto item = container.pop()) {
          const unsigned number = **item;
          received.at(number).fetch_add(1, std::memory_order_relaxed);
          if (TestType::kFifo) EXPECT(std::exchange(at_least[number / kEach], number) <= number);
        }
      }
    };
    std::vector<std::jthread> threads;
    for (unsigned i = 0; i < kPairs; ++i) {
      threads.emplace_back(consume);
      threads.emplace_back(produce, i);
    }
    threads.clear();
    CHECK(live_blocks - blocks <= most_spare_blocks(2 * kPairs));
  }
  CHECK(std::count(received.begin(), received.end(), 1) == kPairs * kEach);
  CHECK(live_blocks == blocks);
}

// With few elements, every pop competes for a node that is about to be freed or reused.
TEMPLATE_TEST_CASE("a thread that has pushed finds something to pop", "", Bounded, Unbounded,
                   Fifo) {
  using Large = std::array<long, 512>;  // Freed at each pop, not in batches.
  typename TestType::template Of<Large> container;
  std::atomic<long> balance = 0;
  const auto push_and_pop = [&] {
    long own = 0;
    for (Large item{}; item[0] < 4000; ++item[0]) {
      EXPECT(add(container, item) && !container.empty());
      own += item[0] - container.pop().value()[0];
    }
    balance += own;
  };
  {
    std::vector<std::jthread> threads;
    for (int i = 0; i < 8; ++i) threads.emplace_back(push_and_pop);
  }
  CHECK(balance == 0);
  CHECK(container.empty());
}

TEMPLATE_TEST_CASE("threads that come and go leave nothing behind", "", Unbounded, Fifo) {
  typename TestType::template Of<int> container;
  const std::size_t blocks = live_blocks;
  for (int i = 0; i < 200; ++i) {
    const std::jthread visitor([&] {
      container.push(i);
      EXPECT(container.pop() == i);
    });
  }
  CHECK(live_blocks - blocks <= most_spare_blocks(1));
}

TEST_CASE("the size of a busy bounded stack stays in range, and ends exact") {
  BoundedStack<int> stack(3);
  std::atomic<std::size_t> inside = 0;
  const auto churn = [&] {
    for (int i = 0; i < 10'000; ++i) {
      if (i % 3 == 1 && stack.pop()) --inside;
      if (i % 3 != 1 && stack.push(i)) ++inside;
      EXPECT_AT_MOST(stack.size(), stack.capacity());
    }
  };
  { const std::array threads = {std::jthread(churn), std::jthread(churn), std::jthread(churn)}; }
  CHECK(stack.size() == inside);
}

}  // namespace
}  // namespace lfalloc::testing
