// Which slab serves a request, and what a call costs the slab's head.
#include <future>
#include <map>
#include <random>
#include <set>

#include "core/pages/retention.hpp"
#include "core/slabs/slab.hpp"
#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

slabs::Slab slab_of(void* block) { return slabs::Slab::of_block(block, slabs::class_at(block)); }

TEST_CASE("without a cache each call changes the slab's head once, and with one hardly ever") {
  const size_t size = GENERATE(size_t{48}, 20 * kKiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    warm_up_thread();
    const slabs::SlabStack stack = slab_of(touched_block(size)).stack();
    for (int round = 0; round < 100; ++round) lfalloc_free(lfalloc_malloc(size));
    const std::uint64_t first = stack.generation();
    const bool direct = !options().thread_cache;
    for (std::uint64_t calls = 0; calls < 1000; calls += 2) {
      void* block = lfalloc_malloc(size);
      EXPECT(!direct || stack.generation() == first + calls + 1);
      lfalloc_free(block);
      EXPECT(!direct || stack.generation() == first + calls + 2);
    }
    EXPECT(direct || stack.generation() <= first + 10);
  });
}

TEST_CASE("the generation survives the slab's purge and its reuse by another class") {
  check_on_fresh_heap([] {
    void* block = touched_block(48);
    const slabs::SlabStack stack = slab_of(block).stack();
    const std::uint64_t before = stack.generation();
    lfalloc_free(block);
    lfalloc_purge();
    EXPECT(stack.state().size_class == 0);
    EXPECT(touched_block(4000) == block && stack.generation() >= before + 2);
  });
}

TEST_CASE("blocks that were freed at random come back in address order") {
  const size_t size = GENERATE(size_t{16}, size_t{96}, size_t{512});
  CAPTURE(size);
  check_on_fresh_heap([=] {
    if (!options().thread_cache) return;
    std::vector<void*> blocks = touched_blocks(kMiB, size);
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    blocks.resize(blocks.size() / 2);
    free_all(blocks);
    for (void*& block : blocks) block = lfalloc_malloc(size);
    size_t rises = 0;
    for (size_t index = 1; index < blocks.size(); ++index)
      rises += blocks[index] > blocks[index - 1];
    EXPECT_AT_MOST(blocks.size() * 9 / 10, rises);
  });
}

TEST_CASE("a slab's holes are handed out in one rising pass, whoever holds them") {
  const size_t size = GENERATE(size_t{64}, 2 * kKiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    if (!options().thread_cache) return;
    std::vector<void*> blocks = touched_blocks(4 * kMiB, size);
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    blocks.resize(blocks.size() * 3 / 4);
    // These reach their slabs, and the rest wait in batches.
    const auto half = blocks.begin() + std::ssize(blocks) / 2;
    std::thread([&] { std::for_each(blocks.begin(), half, lfalloc_free); }).join();
    std::for_each(half, blocks.end(), lfalloc_free);
    for (void*& block : blocks) block = lfalloc_malloc(size);
    // The first come from the bin.
    size_t passes = 0;
    for (size_t index = 128 * kKiB / size; index < blocks.size(); ++index) {
      passes += blocks[index] < blocks[index - 1] ||
                (address_of(blocks[index]) ^ address_of(blocks[index - 1])) >= pages::kUnitBytes;
    }
    EXPECT_AT_MOST(passes, 4 * kMiB / pages::kUnitBytes * 5 / 4);
  });
}

TEST_CASE("the first blocks of new threads share no cache line") {
  check_on_fresh_heap([] {
    if (!options().thread_cache) return;
    warm_up_thread();
    std::set<std::uintptr_t> lines;
    for (size_t count = 0; count < 32; ++count) {
      std::thread([&] { lines.insert(address_of(lfalloc_malloc(8)) / kCacheLine); }).join();
    }
    EXPECT(lines.size() == 32);
  });
}

TEST_CASE("fuller slabs are used first") {
  const size_t size = GENERATE(size_t{1024}, 10 * kKiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    std::map<std::byte*, std::vector<void*>> by_slab;
    for (void* block : touched_blocks(2 * kMiB, size))
      by_slab[slab_of(block).base()].push_back(block);
    std::set<std::byte*> sparse;
    size_t holes_in_fuller = 0;
    for (auto& [base, blocks] : by_slab) {
      if (blocks.size() != slabs::kShapes[slabs::class_for(size)].capacity) continue;
      if (sparse.size() < holes_in_fuller) {
        sparse.insert(base);
        blocks.pop_back();
      } else {
        blocks.resize(1);
        ++holes_in_fuller;
      }
      free_all(blocks);
    }
    lfalloc_purge();
    EXPECT(sparse.size() >= 3);
    for (; holes_in_fuller != 0; --holes_in_fuller) {
      EXPECT(!sparse.contains(slab_of(touched_block(size)).base()));
    }
  });
}

TEST_CASE("a sleeping thread's emptied slabs serve another thread at another size") {
  const size_t next_size = GENERATE(size_t{2048}, 64 * kKiB, 512 * kKiB);
  CAPTURE(next_size);
  check_on_fresh_heap([=] {
    pages::g_retention.fix_allowance(12 * kMiB);
    std::promise<std::vector<void*>> made;
    std::promise<void> done;
    std::thread sleeper([&] {
      made.set_value(touched_blocks(8 * kMiB, 512));
      done.get_future().wait();
    });
    free_all(made.get_future().get());
    EXPECT_AT_MOST(bytes_faulted_by([=] { touched_blocks(6 * kMiB, next_size); }), kMiB);
    expect_sound_heap();
    done.set_value();
    sleeper.join();
  });
}

}  // namespace
}  // namespace lfalloc::testing
