// The limit is never exceeded, and nearly all of it can be used.
#include <atomic>
#include <latch>
#include <thread>
#include <vector>

#include "api/heaps/support.hpp"

namespace lfalloc::testing {
namespace {

std::vector<void*> fill(HeapResource& heap, size_t size) {
  std::vector<void*> blocks;
  while (void* block = heap.try_allocate(size)) blocks.push_back(block);
  EXPECT(errno == ENOMEM);
  return blocks;
}

TEST_CASE("one thread can use all of the limit, in one size after another") {
  const size_t limit = GENERATE(size_t{100}, 50 * kKiB, 4 * kMiB);
  HeapResource heap("capped", limit);
  const HeapResource other("other", limit);
  for (const size_t size : {size_t{48}, size_t{3000}, size_t{16}, 40 * kKiB, kMiB, 4 * kMiB}) {
    CAPTURE(limit, size);
    const std::vector<void*> blocks = fill(heap, size);
    const size_t each = blocks.empty() ? size : malloc_usable_size(blocks[0]);
    CHECK((blocks.size() == limit / each && heap.usage() == blocks.size() * each));
    free(lfalloc_heap_malloc(other.native_handle(), 16));
    CHECK(other.peak() != 0);
    for (void* block : blocks) free(block);
  }
  CHECK(heap.peak() <= limit);
}

TEST_CASE("a resize that the limit refuses leaves the block as it was") {
  const size_t size = GENERATE(size_t{1024}, kMiB, 40 * kMiB);
  HeapResource heap("capped", size + size / 2);
  void* block = heap.allocate(size);
  fill_pattern(block, 1024, 1);
  CHECK(lfalloc_heap_realloc(heap.native_handle(), block, 2 * size) == nullptr);
  heap.set_limit(1);
  CHECK(lfalloc_heap_realloc(heap.native_handle(), block, size + 100) == nullptr);
  CHECK((malloc_usable_size(block) == size && heap.usage() == size));
  block = lfalloc_heap_realloc(heap.native_handle(), block, 100);
  CHECK((block != nullptr && has_pattern(block, 100, 1)));
  CHECK(heap.usage() <= 1024);
}

TEST_CASE("below a lowered limit nothing is handed out, not even what was just freed") {
  earn_cache();
  HeapResource heap("lowered", kMiB);
  std::vector<void*> blocks = fill(heap, 64);
  heap.set_limit(kMiB / 2);
  for (; blocks.size() * 64 > kMiB / 2; blocks.pop_back()) {
    free(blocks.back());
    EXPECT(heap.try_allocate(64) == nullptr);
  }
  heap.set_limit(0);
  CHECK((heap.try_allocate(64) != nullptr && heap.limit() == 0));
}

TEST_CASE("racing threads never hold more than the limit") {
  constexpr size_t kLimit = 2 * kMiB;
  HeapResource heap("raced", kLimit);
  std::atomic<size_t> held = 0;
  std::atomic<size_t> refusals = 0;
  std::vector<std::jthread> threads;
  for (const size_t size : {32U, 32U, 500U, 4000U, 30'000U, 300'000U}) {
    threads.emplace_back([&, size] {
      for (int round = 0; round < 30; ++round, ++refusals) {
        std::vector<void*> blocks;
        while (void* block = heap.try_allocate(size)) {
          EXPECT_AT_MOST(held += malloc_usable_size(block), kLimit);
          blocks.push_back(block);
        }
        for (void* block : blocks) held -= malloc_usable_size(block), free(block);
      }
    });
  }
  threads.clear();
  CHECK((refusals == 180 && heap.usage() == 0 && heap.peak() <= kLimit));
}

TEST_CASE("the peak follows a block that grows, and starts anew in the next heap") {
  for (int round = 0; round < 2; ++round) {
    HeapResource heap;
    CHECK(heap.peak() == 0);
    free(realloc(heap.allocate(40 * kMiB), 80 * kMiB));
    CHECK(heap.peak() == 80 * kMiB);
  }
}

TEST_CASE("sleeping threads keep at most a sixteenth of the limit") {
  HeapResource heap("shared", 4 * kMiB);
  std::latch asleep(100);
  std::latch done(1);
  std::vector<std::jthread> threads(100);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      earn_cache();
      std::array<void*, 30> blocks{};
      for (void*& block : blocks) block = heap.allocate(1000);
      for (void* block : blocks) free(block);
      asleep.count_down();
      done.wait();
    });
  }
  asleep.wait();
  CHECK(fill(heap, 64).size() * 64 >= 4 * kMiB / 16 * 15);
  done.count_down();
}

}  // namespace
}  // namespace lfalloc::testing
