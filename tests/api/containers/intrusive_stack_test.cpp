#include <array>
#include <atomic>
#include <thread>
#include <utility>
#include <vector>

#include <lfalloc/intrusive_stack.hpp>

#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

struct Counter {
  long uses = 0;
};

// The hook is not at the start of the object.
struct Token : Counter, IntrusiveStackHook {};

constinit IntrusiveStack<Token> tokens;

TEST_CASE("an intrusive stack is last in, first out, and assignment leaves it alone") {
  std::array<Token, 3> nodes;
  CHECK(tokens.empty());
  for (Token& node : nodes) tokens.push(node);
  CHECK(!tokens.empty());
  nodes[2] = nodes[0];
  CHECK(tokens.pop() == &nodes[2]);
  CHECK(tokens.pop() == &nodes[1]);
  CHECK(tokens.pop() == &nodes[0]);
  CHECK(tokens.pop() == nullptr);
}

TEST_CASE("a node that moves between intrusive stacks has one owner at a time") {
  std::array<Token, 4> nodes;
  std::array<IntrusiveStack<Token>, 2> stacks;
  for (Token& node : nodes) stacks[0].push(node);

  std::atomic<long> expected_uses = 0;
  const auto shuffle = [&] {
    long uses = 0;
    for (unsigned i = 0; i < 40'000; ++i) {
      // Two out and the first one back, which is what makes ABA.
      for (Token* node : {stacks[i % 2].pop(), stacks[i % 2].pop()}) {
        if (node == nullptr) continue;
        ++uses;
        stacks[++node->uses % 5 == 0 ? 1 : 0].push(*node);
      }
    }
    expected_uses += uses;
  };
  {
    std::vector<std::jthread> threads;
    for (int i = 0; i < 8; ++i) threads.emplace_back(shuffle);
  }

  for (auto& stack : stacks) {
    while (Token* node = stack.pop()) {
      REQUIRE(node->uses >= 0);
      expected_uses -= std::exchange(node->uses, -1);
    }
  }
  CHECK(expected_uses == 0);
  for (const Token& node : nodes) CHECK(node.uses == -1);
}

}  // namespace
}  // namespace lfalloc::testing
