// Free pages inside slabs go back to the kernel, and their blocks serve again.
#include <sys/mman.h>

#include <cstring>
#include <random>
#include <set>

#include "core/cache/gate.hpp"
#include "core/slabs/loose_slabs.hpp"
#include "debug/inspector.hpp"
#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kHeapBytes = 16 * kMiB;

// Of `total` bytes of blocks, a random one in each 64 KiB or so stays, and at least one in eight.
class Survivors {
 public:
  Survivors(size_t total, size_t size) : size_(size), blocks_(touched_blocks(total, size)) {
    std::shuffle(blocks_.begin(), blocks_.end(), std::mt19937(1));
    const size_t count = blocks_.size() / std::max<size_t>(64 * kKiB / size, 8);
    for (; blocks_.size() > count; blocks_.pop_back()) lfalloc_free(blocks_.back());
    for (void* block : blocks_) fill_pattern(block, size, address_of(block));
  }

  [[nodiscard]] const std::vector<void*>& blocks() const { return blocks_; }

  // The bytes of the pages that they lie on.
  [[nodiscard]] size_t pinned_bytes() const {
    const size_t page = fake::settings().page_size;
    std::set<std::uintptr_t> pages;
    for (void* block : blocks_) {
      const std::uintptr_t last = (address_of(block) + lfalloc_usable_size(block) - 1) / page;
      for (std::uintptr_t at = address_of(block) / page; at <= last; ++at) pages.insert(at);
    }
    // This build keeps a bit for each of the shortest blocks on their slab's last page.
    return pages.size() * page * (checks::slab_tail_bytes(size_) != 0 ? 2 : 1);
  }

  void expect_intact() const {
    for (void* block : blocks_) EXPECT(has_pattern(block, size_, address_of(block)));
  }

 private:
  size_t size_;
  std::vector<void*> blocks_;
};

TEST_CASE("after a trim a survivor pins only its own pages, and the kernel holds no more") {
  const size_t size = GENERATE(size_t{48}, size_t{1000}, 4 * kKiB, 16 * kKiB, 100 * kKiB);
  const size_t page_size = GENERATE(4 * kKiB, 16 * kKiB);
  CAPTURE(size, page_size);
  check_on_fresh_heap([=] {
    fake::settings().page_size = page_size;
    const Survivors survivors(kHeapBytes, size);
    lfalloc_purge();
    EXPECT_AT_MOST(fake::held_bytes(), survivors.pinned_bytes());
    EXPECT(lfalloc_purge() == 0);
    survivors.expect_intact();
    expect_sound_heap();
    free_all(survivors.blocks());
    lfalloc_purge();
    EXPECT(fake::held_bytes() == 0);
  });
}

TEST_CASE("a slab does not inherit the gaps of an earlier one on its units") {
  check_on_fresh_heap([] {
    const Survivors first(kHeapBytes, 4 * kKiB);
    lfalloc_purge();
    free_all(first.blocks());
    for (void* block : touched_blocks(kHeapBytes, 4 * kKiB)) {
      EXPECT(Inspector::purged_bytes_in(pages::descriptor_at(block)) == 0);
    }
  });
}

TEST_CASE("blocks on purged pages serve again, once each, before the heap grows") {
  const size_t size = GENERATE(size_t{256}, size_t{3584}, 4 * kKiB, 16 * kKiB, 100 * kKiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    const Survivors survivors(4 * kMiB, size);
    lfalloc_purge();
    const size_t units = pages::g_usage.totals().used;
    const slabs::Shape shape = slabs::kShapes[slabs::class_at(survivors.blocks()[0])];
    std::vector<void*> blocks(units / shape.units * shape.capacity - survivors.blocks().size());
    for (void*& block : blocks) {
      block = lfalloc_calloc(1, size);
      EXPECT(is_zero(block, size));
      fill_pattern(block, size, address_of(block));
    }
    EXPECT_AT_MOST(pages::g_usage.totals().used, units);
    for (void* block : blocks) EXPECT(has_pattern(block, size, address_of(block)));
    survivors.expect_intact();
  });
}

TEST_CASE("gaps go under light work, with no call for it") {
  const size_t size = GENERATE(size_t{500}, 4 * kKiB, 16 * kKiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    const Survivors survivors(4 * kHeapBytes, size);
    work_lightly(15'000);
    EXPECT_AT_MOST(fake::held_bytes(), survivors.pinned_bytes() + 8 * kMiB);
    survivors.expect_intact();
  });
}

TEST_CASE("the unused rest of a slab goes under light work, if an earlier slab left it resident") {
  check_on_fresh_heap([] {
    touched_blocks(kHeapBytes, 4 * kKiB);
    free_all(touched_blocks(4 * kMiB, 4 * kKiB));
    // The earlier slab's hint would stand in for the new one's.
    slabs::purge_all_gaps();
    void* block = lfalloc_malloc(3000);
    const pages::Descriptor& unit = pages::descriptor_at(block);
    EXPECT(Inspector::purged_bytes_in(unit) == 0);
    work_lightly(15'000);
    EXPECT(Inspector::purged_bytes_in(unit) >= 48 * kKiB);
  });
}

TEST_CASE("finding gaps writes to no page that stays") {
  const size_t size = GENERATE(size_t{320}, size_t{3000}, 20 * kKiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    const Survivors survivors(kHeapBytes, size);
    cache::flush_own_cache();
    const auto protect = [&](int access) {
      for (void* block : survivors.blocks()) {
        EXPECT(mprotect(static_cast<char*>(block) - address_of(block) % 4096, 4096, access) == 0);
      }
    };
    protect(PROT_READ);
    EXPECT(slabs::purge_all_gaps() > kHeapBytes / 8);
    protect(PROT_READ | PROT_WRITE);
  });
}

TEST_CASE("gaps go as the heap grows, with no time passing") {
  const size_t next_size = GENERATE(8 * kKiB, 100 * kKiB, kMiB, 4 * kMiB);
  CAPTURE(next_size);
  check_on_fresh_heap([=] {
    const Survivors survivors(8 * kHeapBytes, 2 * kKiB);
    touched_blocks(8 * kHeapBytes, next_size);
    // Slabs that emptied altogether may be retained.
    const size_t retained = pages::g_usage.totals().dirty * pages::kUnitBytes;
    EXPECT_AT_MOST(fake::resident_bytes(), survivors.pinned_bytes() + retained + 136 * kMiB);
  });
}

TEST_CASE("gaps that are filled again every second are not purged") {
  check_on_fresh_heap([] {
    const Survivors survivors(kHeapBytes, 4 * kKiB);
    const auto refill = [](int rounds) {
      for (int round = 0; round < rounds; ++round) {
        free_all(touched_blocks(kHeapBytes / 2, 4 * kKiB));
        work_lightly(1'000);
      }
    };
    refill(10);
    EXPECT_AT_MOST(bytes_faulted_by([&] { refill(20); }), 20 * kHeapBytes / 2 / 10);
  });
}

TEST_CASE("the statistics count purged pages as returned") {
  check_on_fresh_heap([] {
    const Survivors survivors(kHeapBytes, 4 * kKiB);
    lfalloc_purge();
    lfalloc_stats stats{};
    lfalloc_stats_read(&stats, nullptr, 0);
    EXPECT(stats.live_bytes == survivors.blocks().size() * 4 * kKiB && stats.slack_bytes == 0);
    EXPECT(stats.returned_bytes == stats.mapped_bytes - stats.live_bytes);
  });
}

TEST_CASE("a gap that the kernel refuses to purge is not taken for zero") {
  check_on_fresh_heap([] {
    std::vector<void*> blocks = touched_blocks(64 * kKiB, 4 * kKiB);
    for (void* block : blocks) fake::lock(std::memset(block, 1, 4 * kKiB), 4 * kKiB);
    blocks.pop_back();
    free_all(blocks);
    EXPECT(lfalloc_purge() == 0);
    for (size_t count = 0; count < blocks.size(); ++count) {
      void* block = lfalloc_calloc(1, 4 * kKiB);
      EXPECT(std::ranges::count(blocks, block) == 1 && is_zero(block, 4 * kKiB));
    }
  });
}

}  // namespace
}  // namespace lfalloc::testing
