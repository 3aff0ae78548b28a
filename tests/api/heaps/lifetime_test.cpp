// Heaps give their memory back, as they empty and when they are destroyed.
#include <atomic>
#include <optional>
#include <thread>
#include <vector>

#include "api/heaps/support.hpp"
#include "support/process.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("destroying a heap frees blocks of every kind, and no other heap's") {
  const std::string option = GENERATE("A=", "LFALLOC_GUARD=all");
  const auto body = [] {
    HeapResource other;
    void* kept = other.allocate(48);
    fill_pattern(kept, 48, 1);
    for (int round = 0; round < 30; ++round) {
      HeapResource heap;
      for (const size_t size : kSizes) {
        for (size_t bytes = 0; bytes < 50'000; bytes += size + 500)
          touch_pages(heap.allocate(size), std::min(size, kMiB));
      }
    }
    lfalloc_purge();
    EXPECT(has_pattern(kept, 48, 1) && other.usage() == 48);
    EXPECT_AT_MOST(live_bytes(), kMiB);
  };
  check_quiet_success(run_fresh(body, {.environment = {option}}));
}

TEST_CASE("the freed part of a heap goes back to the kernel while the heap lasts") {
  if (runs_on("checked")) return;  // It keeps free blocks' pages, to watch them.
  check_quiet_success(run_fresh([] {
    const size_t before = resident_bytes();
    HeapResource heap;
    std::vector<void*> blocks(40'000);
    for (void*& block : blocks) touch_pages(block = heap.allocate(2048), 2048);
    for (size_t index = 0; index < blocks.size(); ++index) {
      if (index % 32 != 0 || index > 20'000) free(blocks[index]);
    }
    lfalloc_purge();
    EXPECT_AT_MOST(resident_bytes(), before + 6 * kMiB);
    for (void*& block : blocks) touch_pages(block = heap.allocate(2048), 2048);
    EXPECT(heap.usage() == size_t{40'626} * 2048);
  }));
}

TEST_CASE("ten thousand small heaps cost a page for each size, and their records are reused") {
  if (runs_on("checked")) return;
  check_quiet_success(run_fresh([] {
    const size_t before = resident_bytes();
    for (int round = 0; round < 2; ++round) {
      std::vector<HeapResource> heaps(10'000);
      for (HeapResource& heap : heaps) {
        for (size_t count = 0; count < 24; ++count)
          touch_pages(heap.allocate(64 + count % 3 * 64), 64);
      }
      EXPECT_AT_MOST(resident_bytes(), before + heaps.size() * 24 * kKiB);
    }
    lfalloc_purge();
    EXPECT_AT_MOST(resident_bytes(), before + 16 * kMiB);
  }));
}

// The process heap's hints still name the units that the heap then takes, and the reverse.
TEST_CASE("no block comes from another heap's slab") {
  std::vector<void*> blocks(3000);
  for (int round = 0; round < 20; ++round) {
    HeapResource heap;
    for (void*& block : blocks) block = malloc(200);
    for (void* block : blocks) free(block);
    lfalloc_purge();
    void* own = heap.allocate(200);
    for (void*& block : blocks) block = malloc(200);
    for (void* block : blocks) free(block);
    REQUIRE(heap.usage() == malloc_usable_size(own));
  }
}

TEST_CASE("a thread's current slab, once emptied by another, is not found again in a heap") {
  check_quiet_success(run_fresh([] {
    HeapResource heap;
    for (size_t size = 1000; size < 8000; size += 1000) {
      void* block = malloc(size);
      std::thread([block] { free(block); }).join();
      void* own = heap.allocate(size);
      const size_t usage = heap.usage();
      free(malloc(size));
      EXPECT(own != nullptr && heap.usage() == usage);
    }
  }));
}

TEST_CASE("heaps count against the process's limit") {
  const auto body = [] {
    for (const size_t size : {size_t{100}, kMiB}) {
      HeapResource heap;
      while (heap.try_allocate(size) != nullptr) {
      }
      EXPECT(errno == ENOMEM && heap.usage() > 24 * kMiB && heap.usage() < 32 * kMiB);
    }
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_LIMIT=32M"}}));
}

TEST_CASE("a forked child destroys a heap that a vanished thread was in the middle of using") {
  if (runs_on("checked")) return;  // It takes a half-freed block for a damaged one.
  const size_t size = GENERATE(size_t{200'000}, 40 * kMiB);
  std::optional<HeapResource> heap(std::in_place);
  const std::jthread worker([&](const std::stop_token& token) {
    while (!token.stop_requested()) free(realloc(heap->allocate(size), size + size / 4));
  });
  for (int round = 0; round < 100; ++round) {
    check_quiet_success(run_in_child([&] {
      std::array<void*, 8> blocks{};
      for (size_t index = 0; index < blocks.size(); ++index) {
        if (index == blocks.size() / 2) heap.reset();
        fill_pattern(blocks[index] = malloc(200'000), 64, index);
      }
      for (size_t index = 0; index < blocks.size(); ++index)
        EXPECT(has_pattern(blocks[index], 64, index));
    }));
  }
}

TEST_CASE("a forked child destroys a heap whose blocks a vanished thread had cached") {
  std::optional<HeapResource> heap(std::in_place);
  std::atomic<int> step = 0;
  const std::jthread sleeper([&] {
    for (int call = 0; call < 1000; ++call) free(heap->allocate(64));
    step = 1;
    while (step != 2) std::this_thread::yield();
  });
  while (step != 1) std::this_thread::yield();
  check_quiet_success(run_in_child([&] {
    heap.reset();
    std::thread([] {
      HeapResource next;
      for (int call = 0; call < 1000; ++call) free(next.allocate(64));
      EXPECT(next.usage() == 0);
    }).join();
  }));
  step = 2;
}

}  // namespace
}  // namespace lfalloc::testing
