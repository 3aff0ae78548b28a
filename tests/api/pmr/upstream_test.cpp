// The pool on an upstream resource. AuditedUpstream checks at its end that everything came back.
#include "api/pmr/audited_upstream.hpp"
#include "api/pmr/blocks.hpp"
#include "support/catch.hpp"
#include "support/child.hpp"

namespace lfalloc::testing {
namespace {

std::vector<Held> take(PoolResource& pool, size_t total, size_t bytes) {
  std::vector<Held> blocks(total / bytes);
  for (Held& held : blocks) held = Held::from(pool, bytes);
  return blocks;
}

TEST_CASE("a pool takes nothing until it is used, and try_allocate never takes anything") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  CHECK(pool.upstream_resource() == &upstream);
  CHECK(pool.try_allocate(1) == nullptr);
  CHECK(upstream.allocations == 0);
  Held::from(pool, 48).return_to(pool);
  CHECK(fill(pool, 48).size() > 100);
  CHECK(pool.try_allocate(kMiB) == nullptr);
  CHECK(upstream.allocations == 1);
}

TEST_CASE("the upstream is the default resource unless one is given, and is never null") {
  CHECK(PoolResource().upstream_resource() == std::pmr::get_default_resource());
  CHECK_THROWS_AS(PoolResource(nullptr), std::invalid_argument);
}

TEST_CASE("a pool equals only itself") {
  const PoolResource pool;
  CHECK(pool.is_equal(pool));
  CHECK_FALSE(pool.is_equal(PoolResource()));
}

TEST_CASE("release and the destructor return blocks that were never freed") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  for (int round = 0; round < 2; ++round) {
    pool.release();
    CHECK(upstream.live_bytes == 0);
    for (const size_t bytes : {0, 48, 5000, 64 * 1024, 64 * 1024 + 1, 300'001}) {
      for (const size_t alignment : {size_t{1}, 2 * kKiB, 64 * kKiB, kMiB}) {
        Held::from(pool, bytes, alignment);
        Held::from(pool, bytes, alignment).return_to(pool);
      }
    }
    CHECK(upstream.live_bytes > kMiB);
  }
}

TEST_CASE("a pool grows in few steps, and one size's memory serves the next") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  for (const size_t bytes : {32, 640, 4096, 20'480, 112}) {
    std::vector<Held> blocks = take(pool, 3 * kMiB, bytes);
    return_all(blocks, pool);
    CHECK(upstream.live_bytes <= 4 * kMiB);
  }
  CHECK(upstream.allocations <= 10);
}

TEST_CASE("an oversized block goes back at once, and leaves nothing behind") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  Held::from(pool, kMiB).return_to(pool);
  const size_t settled = upstream.live_bytes;
  CHECK(settled <= 64 * kKiB);
  for (int round = 0; round < 3000; ++round) pool.deallocate(pool.allocate(100'000), 100'000);
  CHECK(upstream.live_bytes == settled);
}

struct Refusal {};

TEST_CASE("the upstream's exception passes through at any call, and nothing is lost") {
  const size_t bytes = GENERATE(48, 10'000, 70'000);
  for (size_t failing = 0; failing < 4; ++failing) {
    AuditedUpstream upstream;
    PoolResource pool(&upstream);
    std::vector<Held> blocks;
    const auto exhaust = [&] {
      for (;;) blocks.push_back(Held::from(pool, bytes));
    };
    upstream.on_allocate = [&] {
      if (upstream.allocations == failing) throw Refusal();
    };
    for (int attempt = 0; attempt < 10; ++attempt) CHECK_THROWS_AS(exhaust(), Refusal);
    upstream.on_allocate = [] {};
    blocks.push_back(Held::from(pool, bytes));
    return_all(blocks, pool);
  }
}

TEST_CASE("an impossible size is not passed on") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  CHECK_THROWS_AS(pool.allocate(GENERATE(SIZE_MAX, SIZE_MAX - 8)), std::bad_alloc);
  CHECK(upstream.allocations == 0);
}

// A call from inside the upstream stands for another thread, while this one is stopped there.
TEST_CASE("a call that is stopped in the upstream holds nobody up, and gives back what it lost") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  std::vector<Held> blocks;
  bool racing = false;
  upstream.on_allocate = [&] {
    if (!std::exchange(racing, true)) blocks.push_back(Held::from(pool, 48));
  };
  blocks.push_back(Held::from(pool, 48));
  CHECK(upstream.allocations == 2);
  CHECK(upstream.deallocations == 1);
  return_all(blocks, pool);
}

TEST_CASE("an oversized block survives others taking all room for its record") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  std::vector<Held> blocks{Held::from(pool, 1)};
  bool racing = false;
  upstream.on_allocate = [&] {
    if (std::exchange(racing, true)) return;
    blocks.push_back(Held::from(pool, 70'000));
    for (const size_t bytes : {48, 16}) {
      for (const Held& held : fill(pool, bytes)) blocks.push_back(held);
    }
  };
  blocks.push_back(Held::from(pool, 80'000));
  CHECK(upstream.deallocations == 1);
  return_all(blocks, pool);
}

TEST_CASE("pools stack on each other and on the heap resource") {
  PoolResource lower(heap_resource());
  PoolResource upper(&lower);
  Dice dice(0);
  std::vector<Held> blocks(300);
  for (size_t step = 0; step < 10'000; ++step) {
    const size_t index = dice.below(blocks.size());
    PoolResource& pool = index % 2 == 0 ? lower : upper;
    blocks[index].return_to(pool);
    blocks[index] = Held::from(pool, random_bytes(dice, 18), random_alignment(dice));
  }
  upper.release();
  for (size_t index = 0; index < blocks.size(); index += 2) blocks[index].return_to(lower);
  SUCCEED("every block kept its pattern");
}

TEST_CASE("a block of another pool is reported, not passed upstream") {
  PoolResource pool;
  PoolResource other;
  const size_t bytes = GENERATE(48, 100'000);
  if (GENERATE(false, true)) Held::from(other, bytes);
  void* block = pool.allocate(bytes);
  const ChildResult result = run_in_child([&] { other.deallocate(block, bytes); });
  INFO(result);
  CHECK((result.signal == SIGABRT && result.err_contains("not a block of this pool")));
}

}  // namespace
}  // namespace lfalloc::testing
