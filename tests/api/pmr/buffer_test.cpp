// The pool on a fixed buffer.
#include <algorithm>
#include <map>
#include <string>

#include "api/pmr/blocks.hpp"
#include "support/catch.hpp"
#include "support/child.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("a buffer of any size and alignment is used to its end and no further") {
  for (size_t bytes = PoolResource::kMinBufferBytes; bytes < 2 * kMiB; bytes += bytes / 7 + 1) {
    CAPTURE(bytes);
    BufferPool pool(bytes, bytes % 251);
    REQUIRE(pool.whole() >= (bytes < 16 * kKiB ? bytes / 4 : bytes / 100 * 85));
    Held::from(*pool, pool.whole()).return_to(*pool);
    std::vector<Held> blocks = fill(*pool, 64);
    REQUIRE(blocks.size() == pool.whole() / 64);
    return_all(blocks, *pool);
    REQUIRE(pool.is_whole());
  }
}

TEST_CASE("memory freed in one size serves any other, even in a small buffer") {
  BufferPool pool(GENERATE(32 * kKiB, 100 * kKiB));
  for (size_t bytes = 16; bytes < 5000; bytes += bytes < 128 ? 16 : bytes / 9) {
    CAPTURE(bytes);
    std::vector<Held> blocks = fill(*pool, bytes);
    REQUIRE(blocks.size() * bytes >= pool.whole() / 3 * 2);
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(bytes));
    return_all(blocks, *pool);
  }
  CHECK(pool.is_whole());
}

TEST_CASE("a small buffer holds blocks of many sizes at once") {
  BufferPool pool(16 * kKiB);
  std::vector<Held> blocks;
  for (size_t bytes = 16; bytes <= 512; bytes += 16) blocks.push_back(Held::from(*pool, bytes));
  return_all(blocks, *pool);
}

TEST_CASE("a full pool throws or gives null, and a freed block makes room") {
  BufferPool pool(32 * kKiB);
  std::vector<Held> blocks = fill(*pool, 256);
  CHECK_THROWS_AS(pool->allocate(1), std::bad_alloc);
  for (Held& held : blocks) {
    held.return_to(*pool);
    CHECK(pool->try_allocate(257) == nullptr);
    // The one free block will do for a smaller request too.
    const void* place = held.start;
    held = Held::from(*pool, 40, 32);
    REQUIRE(held.start == place);
  }
  return_all(blocks, *pool);
  CHECK(pool.is_whole());
}

TEST_CASE("a block that stands in for a smaller one has the alignment asked for") {
  BufferPool pool(32 * kKiB);
  std::vector<Held> blocks = fill(*pool, 80);
  blocks[1].return_to(*pool);
  CHECK(pool->try_allocate(32, 32) == nullptr);
  CHECK(pool->try_allocate(32, 16) == blocks[1].start);
}

TEST_CASE("large and over-aligned blocks are reused") {
  BufferPool pool(kMiB, 8);
  const size_t bytes = GENERATE(0, 100, 5000, 100'000);
  for (size_t alignment = 256; alignment <= 256 * kKiB; alignment *= 4) {
    CAPTURE(bytes, alignment);
    const size_t stride = (std::max<size_t>(bytes, 1) + alignment - 1) / alignment * alignment;
    std::vector<Held> blocks = fill(*pool, bytes, alignment);
    const size_t count = blocks.size();
    REQUIRE(count + 1 >= pool.whole() / stride * 9 / 10);
    return_all(blocks, *pool);
    blocks = fill(*pool, bytes, alignment);
    REQUIRE(blocks.size() == count);
    return_all(blocks, *pool);
  }
  CHECK(pool.is_whole());
}

TEST_CASE("impossible requests fail and leave the pool as it was") {
  BufferPool pool(32 * kKiB);
  for (const size_t bytes : {pool.whole() + 1, size_t{PTRDIFF_MAX}, SIZE_MAX - 100, SIZE_MAX}) {
    CHECK(pool->try_allocate(bytes) == nullptr);
    CHECK(pool->try_allocate(bytes, 4096) == nullptr);
  }
  for (const size_t bits : {47, 61, 62, 63}) {
    CHECK(pool->try_allocate(1, size_t{1} << bits) == nullptr);
  }
  CHECK(pool.is_whole());
}

TEST_CASE("release makes the whole buffer free again") {
  BufferPool pool(32 * kKiB);
  CHECK(pool->upstream_resource() == std::pmr::null_memory_resource());
  for (int round = 0; round < 3; ++round) {
    Held::from(*pool, 9000);
    fill(*pool, 48);
    pool->release();
    CHECK(pool.is_whole());
  }
}

TEST_CASE("containers live in a buffer for far more than its size") {
  BufferPool pool(48 * kKiB);
  {
    std::pmr::map<size_t, std::pmr::string> cache(&*pool);
    for (size_t key = 0; key < 5000; ++key) {
      cache[key].assign(key * 37 % 300, static_cast<char>(key));
      if (cache.size() > 60) cache.erase(cache.begin());
    }
    for (const auto& [key, text] : cache) {
      CHECK(text == std::pmr::string(key * 37 % 300, static_cast<char>(key)));
    }
  }
  CHECK(pool.is_whole());
}

TEST_CASE("random calls on a nearly full buffer overlap nothing and lose nothing") {
  const size_t bytes = GENERATE(4 * kKiB, 30 * kKiB, 200 * kKiB, 6 * kMiB);
  BufferPool pool(bytes, 3);
  Dice dice(bytes);
  std::vector<Held> blocks(std::min<size_t>(bytes / 256, 500));
  size_t refused = 0;
  for (size_t step = 0; step < 8000; ++step) {
    Held& held = blocks[dice.below(blocks.size())];
    held.return_to(*pool);
    held =
        Held::if_room(*pool, random_bytes(dice, std::bit_width(bytes / 4)), random_alignment(dice));
    refused += held ? 0 : 1;
  }
  CHECK((refused > 0 && refused < 2000));
  return_all(blocks, *pool);
  CHECK(pool.is_whole());
}

TEST_CASE("a pool refuses a buffer that it cannot use") {
  std::vector<char> buffer(PoolResource::kMinBufferBytes - 1);
  CHECK_THROWS_AS(PoolResource(buffer.data(), buffer.size()), std::invalid_argument);
  CHECK_THROWS_AS(PoolResource(nullptr, kMiB), std::invalid_argument);
}

TEST_CASE("a double free or a foreign pointer is reported") {
  BufferPool pool(32 * kKiB);
  BufferPool other(32 * kKiB);
  const size_t bytes = GENERATE(48, 9000);
  PoolResource* receiver = GENERATE(true, false) ? &*pool : &*other;
  void* block = pool->allocate(bytes);
  const ChildResult result = run_in_child([&] {
    if (receiver == &*pool) pool->deallocate(block, bytes);
    receiver->deallocate(block, bytes);
  });
  INFO(result);
  CHECK((result.signal == SIGABRT && result.err_contains("double free")));
}

}  // namespace
}  // namespace lfalloc::testing
