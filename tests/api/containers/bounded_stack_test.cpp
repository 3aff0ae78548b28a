#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>

#include <lfalloc/bounded_stack.hpp>

#include "api/containers/node_memory.hpp"
#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("a bounded stack holds exactly its capacity, and allocates only once") {
  const std::size_t capacity = GENERATE(0U, 1U, 5U);
  BoundedStack<std::unique_ptr<int>> stack(capacity);
  const OutOfMemory no_memory;
  CHECK(stack.capacity() == capacity);
  for (int round = 0; round < 3; ++round) {
    for (std::size_t size = 0; size < capacity; ++size) {
      CHECK(stack.size() == size);
      CHECK(stack.push(std::make_unique<int>()));
    }
    auto refused = std::make_unique<int>();
    CHECK(!stack.push(std::move(refused)));
    CHECK(refused != nullptr);  // NOLINT(bugprone-use-after-move)
    for (std::size_t size = capacity; size > 0; --size) {
      CHECK(stack.size() == size);
      CHECK(stack.pop());
    }
    CHECK(!stack.pop());
    CHECK(stack.size() == 0);
  }
}

TEST_CASE("a failed push costs a bounded stack no place, and is not counted") {
  BoundedStack<std::string> stack(1);
  CHECK_THROWS_AS(stack.emplace(std::string("short"), 100U), std::out_of_range);
  CHECK(stack.size() == 0);
  CHECK(stack.push("fits"));
  CHECK(stack.size() == 1);
}

TEST_CASE("a bounded stack refuses a capacity that it cannot have") {
  // Times the 16 bytes of a node, this wraps around to a small size.
  CHECK_THROWS_AS(BoundedStack<int>(SIZE_MAX / 16 + 2), std::bad_alloc);
  const OutOfMemory no_memory;
  CHECK_THROWS_AS(BoundedStack<int>(1), std::bad_alloc);
}

}  // namespace
}  // namespace lfalloc::testing
