#include <dlfcn.h>

#include <thread>

#include <lfalloc/queue.hpp>
#include <lfalloc/stack.hpp>

#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("a container is shared with a module, and outlives it") {
  // The module's own calls to lfalloc are not counted, so the tests that count take differences.
  constexpr int kCount = 50'000;
  Queue<int> queue;
  Stack<int> stack;
  for (int i = 1; i <= kCount; ++i) queue.push(i);

  void* module = dlopen(CONTAINERS_PLUGIN, RTLD_NOW | RTLD_LOCAL);
  REQUIRE(module != nullptr);
  const auto move_all =
      reinterpret_cast<void (*)(Queue<int>&, Stack<int>&)>(dlsym(module, "move_all"));
  REQUIRE(move_all != nullptr);
  long sum = 0;
  {
    const std::jthread in_module(move_all, std::ref(queue), std::ref(stack));
    while (!queue.empty()) {
      if (const auto value = stack.pop()) sum += *value + queue.pop().value_or(0);
    }
  }
  REQUIRE(dlclose(module) == 0);
  CHECK(dlopen(CONTAINERS_PLUGIN, RTLD_NOW | RTLD_NOLOAD) == nullptr);

  while (const auto value = stack.pop()) sum += *value;
  CHECK(sum == long{kCount} * (kCount + 1) / 2);
}

}  // namespace
}  // namespace lfalloc::testing
