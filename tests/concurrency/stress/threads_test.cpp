// Many threads that free and resize each other's blocks.
#include <array>
#include <atomic>
#include <thread>
#include <vector>

#include "concurrency/stress/marked_block.hpp"
#include "concurrency/stress/preemption.hpp"
#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

// Slots through which threads swap blocks. The record of each block is itself a block under test.
class SwapTable {
 public:
  explicit SwapTable(size_t slots) : slots_(slots) {}

  // Leaves a new block in a random slot, and deals with the one that was there.
  void swap_in(Dice& dice, size_t size) {
    void* storage = calls::kMalloc(sizeof(MarkedBlock));
    EXPECT(storage != nullptr);
    made_.fetch_add(1, std::memory_order_relaxed);
    MarkedBlock* found = swap(dice, new (storage) MarkedBlock(dice, size));
    if (found != nullptr && dice.one_in(8)) {
      found->resize(dice, dice.size());
      found = swap(dice, found);
    }
    release(found);
  }

  void swap_out(Dice& dice) { release(swap(dice, nullptr)); }

  void check_all_accounted_for() {
    for (std::atomic<MarkedBlock*>& slot : slots_) release(slot.exchange(nullptr));
    CHECK(made_ > 0);
    CHECK(made_ == released_);
  }

 private:
  MarkedBlock* swap(Dice& dice, MarkedBlock* block) {
    return slots_[dice.below(slots_.size())].exchange(block, std::memory_order_acq_rel);
  }

  void release(MarkedBlock* block) {
    if (block == nullptr) return;
    block->release();
    calls::kFree(block);
    released_.fetch_add(1, std::memory_order_relaxed);
  }

  std::vector<std::atomic<MarkedBlock*>> slots_;
  // Relaxed, or they would order the threads and hide the allocator's races from a sanitizer.
  std::atomic<size_t> made_{0};
  std::atomic<size_t> released_{0};
};

template <typename Work>
void run_threads(size_t count, Work work) {
  static size_t streams = 0;
  std::vector<std::jthread> threads;
  for (size_t index = 0; index < count; ++index) {
    threads.emplace_back([&work, index, dice = Dice(++streams)]() mutable {
      const FrequentPreemption preemption;
      work(index, dice);
    });
  }
}

TEST_CASE("32 threads swap blocks of every size, and purge") {
  SwapTable table(4096);
  run_threads(32, [&](size_t, Dice& dice) {
    for (size_t step = scaled(5000); step > 0; --step) {
      table.swap_in(dice, dice.size());
      if (dice.one_in(3000)) calls::purge();
    }
  });
  table.check_all_accounted_for();
}

TEST_CASE("8 threads contend for the slabs of one class") {
  // Few blocks fit a slab of the larger sizes, so it is always filling up or emptying.
  const auto size = GENERATE(as<size_t>(), 16, 30'000, 200'000);
  SwapTable table(64);
  run_threads(8, [&](size_t, Dice& dice) {
    for (size_t step = scaled(20'000); step > 0; --step) table.swap_in(dice, size);
  });
  table.check_all_accounted_for();
}

TEST_CASE("some threads only allocate and others only free") {
  const auto producers = GENERATE(as<size_t>(), 1, 7);
  SwapTable table(16384);
  std::atomic<size_t> producing{producers};
  run_threads(8, [&](size_t index, Dice& dice) {
    if (index < producers) {
      for (size_t step = scaled(100'000) / producers; step > 0; --step) {
        table.swap_in(dice, dice.below(500));
      }
      --producing;
    }
    while (producing != 0) {
      for (int step = 0; step < 1000; ++step) table.swap_out(dice);
      std::this_thread::yield();
    }
  });
  table.check_all_accounted_for();
}

TEST_CASE("threads share heaps whose limits change, and each heap ends up empty") {
  const std::array heaps = {lfalloc_heap_create("a", 0), lfalloc_heap_create("b", 0),
                            lfalloc_heap_create("c", 0), lfalloc_heap_create("d", 0),
                            lfalloc_heap_create("e", 0)};
  SwapTable table(1024);
  run_threads(8, [&](size_t, Dice& dice) {
    for (size_t step = scaled(20'000); step > 0; --step) {
      lfalloc_heap* heap = heaps[dice.below(heaps.size())];
      if (dice.one_in(20)) lfalloc_heap_set_default(heap);
      if (dice.one_in(500)) lfalloc_heap_set_limit(heap, 64 * kGiB + dice.below(2));
      if (dice.one_in(3000)) calls::purge();
      table.swap_in(dice, dice.one_in(4) ? dice.size() : dice.below(300));
    }
    lfalloc_heap_set_default(nullptr);
  });
  table.check_all_accounted_for();
  for (lfalloc_heap* heap : heaps) {
    CHECK(lfalloc_heap_usage(heap) == 0);
    lfalloc_heap_destroy(heap);
  }
}

// A heap passes from thread to thread, and is destroyed while the earlier ones have its blocks
// cached.
TEST_CASE("heaps are destroyed beside evictions and trims") {
  std::array<std::atomic<lfalloc_heap*>, 6> shelf{};
  run_threads(8, [&](size_t, Dice& dice) {
    for (size_t step = scaled(1500); step > 0; --step) {
      lfalloc_heap* heap =
          shelf[dice.below(shelf.size())].exchange(nullptr, std::memory_order_acq_rel);
      lfalloc_heap_set_default(heap != nullptr ? heap : heap = lfalloc_heap_create("passed", 0));
      const std::array blocks = {MarkedBlock(dice, dice.below(200)),
                                 MarkedBlock(dice, dice.below(9000))};
      for (int round = 0; round < 20; ++round) MarkedBlock(dice, dice.below(500)).release();
      lfalloc_heap_set_default(nullptr);
      if (dice.one_in(30)) calls::purge();
      for (const MarkedBlock& block : blocks) block.verify();
      if (!dice.one_in(3))
        heap = shelf[dice.below(shelf.size())].exchange(heap, std::memory_order_acq_rel);
      lfalloc_heap_destroy(heap);
    }
  });
  for (std::atomic<lfalloc_heap*>& heap : shelf) lfalloc_heap_destroy(heap);
  CHECK(lfalloc_heap_create("last", 0) != nullptr);
}

TEST_CASE("waves of short-lived threads inherit each other's blocks") {
  SwapTable table(2048);
  for (size_t wave = scaled(40) + 1; wave > 0; --wave) {
    run_threads(16, [&](size_t, Dice& dice) {
      for (size_t step = dice.below(500); step > 0; --step) table.swap_in(dice, dice.size());
    });
  }
  table.check_all_accounted_for();
}

}  // namespace
}  // namespace lfalloc::testing
