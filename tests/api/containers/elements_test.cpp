// What the owning containers do with their elements, on one thread.
#include <array>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <random>
#include <stdexcept>
#include <string>

#include "api/containers/kinds.hpp"
#include "api/containers/node_memory.hpp"
#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

// Counts its instances, and notices a second destruction.
struct Tracked {
  explicit Tracked(int number, bool fail = false) : value(number) {
    if (fail) throw std::runtime_error("constructor");
    ++alive;
  }
  Tracked(Tracked&& other) : Tracked(other.value, other.value == kMoveThrows) {}
  ~Tracked() { alive -= std::exchange(self, nullptr) == this ? 1 : 1000; }
  void operator&() const = delete;

  static constexpr int kMoveThrows = -1;
  static inline int alive = 0;
  int value;
  Tracked* volatile self = this;
};

struct alignas(256) OverAligned {
  OverAligned() = default;
  OverAligned(OverAligned&& other) noexcept : aligned(aligned_here() && other.aligned) {}
  [[nodiscard]] bool aligned_here() const {
    const volatile auto address = reinterpret_cast<std::uintptr_t>(this);
    return address % 256 == 0;
  }

  bool aligned = aligned_here();
};

// Runs an action when it is moved, which is inside the pop that takes it.
struct OnMove {
  explicit OnMove(std::function<void()> when_moved = {}) : action(std::move(when_moved)) {}
  OnMove(OnMove&& other) noexcept {
    if (other.action) other.action();
  }

  std::function<void()> action;
};

TEMPLATE_TEST_CASE("random calls agree with a deque", "", Bounded, Unbounded, Fifo) {
  typename TestType::template Of<std::string> container;
  std::deque<std::string> expected;
  std::mt19937 random(1);
  for (int i = 0; i < 5000; ++i) {
    REQUIRE(container.empty() == expected.empty());
    if (random() % 2 == 0) {
      const std::string text = "too long for the small-string buffer " + std::to_string(i);
      static_cast<void>(container.push(text));
      expected.insert(TestType::kFifo ? expected.end() : expected.begin(), text);
    } else if (expected.empty()) {
      REQUIRE(!container.pop());
    } else {
      REQUIRE(container.pop().value() == expected.front());
      expected.pop_front();
    }
  }
}

TEMPLATE_TEST_CASE("move-only and over-aligned elements", "", Bounded, Unbounded, Fifo) {
  typename TestType::template Of<std::unique_ptr<int>> pointers;
  static_cast<void>(pointers.push(std::make_unique<int>(7)));
  CHECK(*pointers.pop().value() == 7);

  typename TestType::template Of<OverAligned> wide;
  for (int i = 0; i < 20; ++i) add(wide);
  for (int i = 0; i < 20; ++i) CHECK(wide.pop().value().aligned);
}

TEMPLATE_TEST_CASE("an element is destroyed once, at its pop or with the container", "", Bounded,
                   Unbounded, Fifo) {
  const std::size_t blocks = live_blocks;
  {
    typename TestType::template Of<Tracked> container;
    for (int i = 0; i < 300; ++i) add(container, i);
    for (int left = 300; left > 100; --left) {
      REQUIRE(Tracked::alive == left);
      container.pop();
    }
  }
  CHECK(Tracked::alive == 0);
  CHECK(live_blocks == blocks);
}

TEMPLATE_TEST_CASE("a throwing constructor leaks nothing", "", Bounded, Unbounded, Fifo) {
  const std::size_t blocks = live_blocks;
  {
    typename TestType::template Of<Tracked> container;
    add(container, 1);
    CHECK_THROWS_AS(add(container, 2, true), std::runtime_error);
    CHECK(container.pop().value().value == 1);
    CHECK(container.empty());

    add(container, Tracked::kMoveThrows);
    CHECK_THROWS_AS(container.pop(), std::runtime_error);
    CHECK(container.empty());
    CHECK(Tracked::alive == 0);
    add(container, 3);
    CHECK(container.pop().value().value == 3);
  }
  CHECK(live_blocks == blocks);
}

TEMPLATE_TEST_CASE("without memory, a push keeps its argument and pops go on", "", Unbounded,
                   Fifo) {
  typename TestType::template Of<std::unique_ptr<int>> container;
  container.push(std::make_unique<int>(1));
  auto second = std::make_unique<int>(2);
  const OutOfMemory no_memory;
  CHECK_THROWS_AS(container.push(std::move(second)), std::bad_alloc);
  CHECK(second != nullptr);  // NOLINT(bugprone-use-after-move)
  CHECK(*container.pop().value() == 1);
  CHECK(container.empty());
}

TEMPLATE_TEST_CASE("a pop that cannot get a record takes nothing", "", Unbounded, Fifo) {
  typename TestType::template Of<OnMove> container;
  int refusals = 0;
  const auto overlap = [&] {
    const OutOfMemory no_memory;
    try {
      container.pop();
    } catch (const std::bad_alloc&) {
      ++refusals;
    }
  };
  for (int i = 0; i < 2; ++i) container.emplace(overlap);
  CHECK(container.pop());
  CHECK(refusals == 1);
  CHECK(container.pop());
  CHECK(container.empty());
}

TEMPLATE_TEST_CASE("calls nest to any depth", "", Bounded, Unbounded, Fifo) {
  const std::size_t blocks = live_blocks;
  {
    typename TestType::template Of<OnMove> container;
    int depth = 0;
    const auto pop_again = [&] {
      ++depth;
      container.pop();
    };
    for (int i = 0; i < 200; ++i) add(container, pop_again);
    container.pop();
    CHECK(depth == 200);
    CHECK(container.empty());
  }
  CHECK(live_blocks == blocks);
}

TEMPLATE_TEST_CASE("large nodes are freed at once", "", Unbounded, Fifo) {
  typename TestType::template Of<std::array<char, 5000>> container;
  const std::size_t blocks = live_blocks;
  for (int i = 0; i < 10; ++i) container.emplace();
  while (container.pop()) continue;
  CHECK(live_blocks - blocks == (TestType::kFifo ? 1 : 0));  // The queue keeps its head.
}

struct Job {
  static_assert(sizeof(Queue<Job>) + sizeof(Stack<Job>) != 0, "the element may be incomplete");
};

constinit Stack<int> static_stack;
constinit Queue<int> static_queue;

TEST_CASE("the unbounded containers are initialised at compile time") {
  static_stack.push(1);
  static_queue.push(2);
  CHECK(static_stack.pop() == 1);
  CHECK(static_queue.pop() == 2);
}

}  // namespace
}  // namespace lfalloc::testing
