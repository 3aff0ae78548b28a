// The process-wide resource and the standard allocator, under whichever malloc is preloaded.
#include <cstring>
#include <list>
#include <thread>

#include "api/pmr/blocks.hpp"
#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

void use_heap_resource() {
  const Held held = Held::from(*heap_resource(), 100);
  EXPECT(lfalloc_usable_size(held.start) >= 100 && *heap_resource() == *heap_resource());
  held.return_to(*heap_resource());
}

bool used_before_constructors = false;

// These run before and after every static object of the program.
[[gnu::constructor(101)]] void use_first() {
  use_heap_resource();
  used_before_constructors = true;
}
[[gnu::destructor(101)]] void use_last() { use_heap_resource(); }

TEST_CASE("the heap resource works before static constructors") { CHECK(used_before_constructors); }

TEST_CASE("linking the C++ library leaves malloc alone, and shares a preloaded lfalloc's heap") {
  const char* preload = std::getenv("LD_PRELOAD");
  const bool ours = preload != nullptr && std::strstr(preload, "/liblfalloc.so") != nullptr;
  REQUIRE(lfalloc_is_active() == (ours ? 1 : 0));
  if (ours) std::free(heap_resource()->allocate(100));
}

TEST_CASE("the heap resource gives any size at any alignment") {
  std::vector<Held> blocks;
  for (size_t alignment = 1; alignment <= 4 * kMiB; alignment *= 2) {
    for (const size_t bytes : {0, 1, 24, 1000, 1025, 9000, 300'000}) {
      blocks.push_back(Held::from(*heap_resource(), bytes, alignment));
      REQUIRE(lfalloc_usable_size(blocks.back().start) >= bytes);
    }
  }
  blocks.push_back(Held::from(*heap_resource(), 20 * kMiB));
  std::thread([&] { return_all(blocks, *heap_resource()); }).join();
}

TEST_CASE("the heap resource throws bad_alloc when it cannot serve") {
  const size_t alignment = GENERATE(8, 4096);
  const size_t bytes = GENERATE(size_t{1} << 60, SIZE_MAX - 8, SIZE_MAX);
  CHECK_THROWS_AS(heap_resource()->allocate(bytes, alignment), std::bad_alloc);
  CHECK_THROWS_AS(heap_resource()->allocate(bytes, kGiB), std::bad_alloc);
}

TEST_CASE("the heap resource equals no other kind") {
  const PoolResource pool(heap_resource());
  CHECK_FALSE(heap_resource()->is_equal(*std::pmr::new_delete_resource()));
  CHECK_FALSE(heap_resource()->is_equal(pool));
  CHECK_FALSE(pool.is_equal(*heap_resource()));
}

struct alignas(512) Wide {
  char letter;
};

// A container may be declared while its element type is incomplete.
struct Tree {
  std::vector<Tree, Allocator<Tree>> children;
};

TEST_CASE("the allocator is stateless and serves standard containers from lfalloc") {
  STATIC_REQUIRE(std::is_empty_v<Allocator<int>>);
  STATIC_REQUIRE(Allocator<int>() == Allocator<void>());
  STATIC_REQUIRE(std::allocator_traits<Allocator<int>>::is_always_equal::value);

  Tree tree;
  tree.children.resize(10);
  CHECK(lfalloc_usable_size(tree.children.data()) >= 10 * sizeof(Tree));
  const std::list<Wide, Allocator<Wide>> wide(20);
  for (const Wide& element : wide) CHECK(is_aligned(&element, alignof(Wide)));
  CHECK(*std::allocate_shared<int>(Allocator<void>(), 7) == 7);
}

TEST_CASE("the allocator refuses a count that is too large") {
  CHECK_THROWS_AS(Allocator<Wide>().allocate(SIZE_MAX / 512 + 2), std::bad_array_new_length);
  CHECK_THROWS_AS(Allocator<char>().allocate(SIZE_MAX / 4), std::bad_alloc);
}

}  // namespace
}  // namespace lfalloc::testing
