// Huge pages, and retention, go only to memory that the program is seen to use.
#include <sys/mman.h>

#include "core/pages/purge.hpp"
#include "core/pages/regions.hpp"
#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

bool gets_huge_pages(size_t size) {
  const auto use_one_byte = [=] {
    fake::touch(static_cast<char*>(lfalloc_malloc(size)) + size / 2, 1);
  };
  return bytes_faulted_by(use_one_byte) >= 2 * kMiB;
}

TEST_CASE("slabs that are hardly used earn no huge page") {
  check_on_fresh_heap([] {
    warm_up_thread();
    size_t total = 0;
    for (size_t size = 16; size <= 64 * kKiB; total += size, size += size / 8 + 16) {
      touched_block(size);
    }
    EXPECT(pages::g_usage.totals().used * pages::kUnitBytes > 4 * kMiB);
    EXPECT_AT_MOST(fake::resident_bytes(), total + 512 * kKiB);
  });
}

TEST_CASE("a heap that fills its slabs gets huge pages, where they are 2 MiB") {
  const size_t page_size = GENERATE(4 * kKiB, 16 * kKiB, 64 * kKiB);
  CAPTURE(page_size);
  check_on_fresh_heap([=] {
    fake::settings().page_size = page_size;
    touched_blocks(32 * kMiB, 4 * kKiB);
    if (page_size == 4 * kKiB) EXPECT_AT_MOST(32 * kMiB, fake::huge_page_bytes() + 10 * kMiB);
    if (page_size != 4 * kKiB) EXPECT(fake::huge_page_bytes() == 0);
  });
}

TEST_CASE("stacks and buffers that are used at one end take a page or two each") {
  const size_t size = GENERATE(2 * kMiB, 8 * kMiB, 9'000'000, 32 * kMiB, 40 * kMiB, 65 * kMiB);
  const bool at_end = GENERATE(false, true);
  CAPTURE(size, at_end);
  check_on_fresh_heap([=] {
    for (int count = 0; count < 100; ++count) {
      fake::touch(static_cast<char*>(lfalloc_malloc(size)) + (at_end ? size - 100 : 0), 100);
    }
    EXPECT_AT_MOST(fake::resident_bytes(), kMiB);
  });
}

TEST_CASE("large blocks that are written and freed keep getting huge pages") {
  const size_t size = GENERATE(8 * kMiB, 40 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    for (int count = 0; count < 12; ++count) {
      lfalloc_free(touched_block(size));
      pages::purge_anywhere(SIZE_MAX);
    }
    EXPECT(gets_huge_pages(size));
  });
}

TEST_CASE("a trusted block that is shrunk before it is freed does not use trust up") {
  check_on_fresh_heap([] {
    free_all(touched_blocks(24 * kMiB, 8 * kMiB));
    for (int count = 0; count < 12; ++count) {
      pages::purge_anywhere(SIZE_MAX);
      lfalloc_free(lfalloc_realloc(touched_block(8 * kMiB), kMiB));
    }
    pages::purge_anywhere(SIZE_MAX);
    EXPECT(gets_huge_pages(8 * kMiB));
  });
}

TEST_CASE("no more is prefaulted than was written and freed, and only for that size") {
  const size_t size = GENERATE(100 * kKiB, 8 * kMiB, 40 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    free_all(touched_blocks(80 * kMiB, size));
    pages::purge_anywhere(SIZE_MAX);
    EXPECT(!gets_huge_pages(3 * size));
    for (size_t total = 0; total < kGiB; total += size) EXPECT(lfalloc_malloc(size) != nullptr);
    EXPECT_AT_MOST(fake::resident_bytes(), 96 * kMiB);
    EXPECT(!gets_huge_pages(size));
  });
}

TEST_CASE("trust does not add up across sizes, and does not outlast a trim or the peak") {
  const int way = GENERATE(0, 1, 2);
  CAPTURE(way);
  check_on_fresh_heap([=] {
    const std::array sizes = {100 * kKiB, 400 * kKiB, 3 * kMiB, 40 * kMiB};
    for (const size_t size : sizes) free_all(touched_blocks(200 * kMiB, size));
    if (way == 1) lfalloc_purge();
    if (way == 2) work_lightly(10'000);
    for (const size_t size : sizes) {
      for (size_t total = 0; total < 200 * kMiB; total += size)
        EXPECT(lfalloc_malloc(size) != nullptr);
    }
    EXPECT_AT_MOST(fake::resident_bytes(), (way == 0 ? 240 : 8) * kMiB);
  });
}

TEST_CASE("a huge block that grows and shrinks does not keep small blocks from huge pages") {
  check_on_fresh_heap([] {
    void* block = lfalloc_malloc(40 * kMiB);
    for (int round = 0; round < 5; ++round) {
      block = lfalloc_realloc(lfalloc_realloc(block, 100 * kMiB), 40 * kMiB);
    }
    touched_blocks(32 * kMiB, 4 * kKiB);
    EXPECT_AT_MOST(22 * kMiB, fake::huge_page_bytes());
  });
}

TEST_CASE("realloc does not read the protected pages of a block that stays where it is") {
  check_on_fresh_heap([] {
    auto* block = static_cast<char*>(lfalloc_aligned_alloc(4 * kKiB, 8 * kMiB));
    EXPECT(mprotect(block, 4 * kMiB, PROT_NONE) == 0);
    EXPECT(lfalloc_realloc(block, 4 * kMiB) == block);
  });
}

TEST_CASE("after a shortage, small blocks do not take a mapping for each slab") {
  check_on_fresh_heap([] {
    touched_blocks(16 * kMiB, 4 * kKiB);
    pages::grow_sparingly();
    touched_blocks(64 * kMiB, 4 * kKiB);
    EXPECT_AT_MOST(fake::mapping_count(), 40);
  });
}

TEST_CASE("blocks that are freed unwritten use trust up, and written ones bring it back") {
  check_on_fresh_heap([] {
    const auto use = [](bool writes) {
      for (int round = 0; round < 3; ++round) {
        lfalloc_free(writes ? touched_block(8 * kMiB) : lfalloc_malloc(8 * kMiB));
        pages::purge_anywhere(SIZE_MAX);
      }
    };
    use(true);
    use(false);
    EXPECT(!gets_huge_pages(8 * kMiB));
    use(true);
    EXPECT(gets_huge_pages(8 * kMiB));
  });
}

TEST_CASE("waves of callocs that are never touched make nothing resident") {
  const size_t size = GENERATE(as<size_t>{}, kMiB, 2 * kMiB, 20 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    std::vector<void*> blocks(400 * kMiB / size);
    for (int wave = 0; wave < 5; ++wave) {
      for (void*& block : blocks) block = lfalloc_calloc(1, size);
      free_all(blocks);
    }
    EXPECT_AT_MOST(pages::g_usage.totals().dirty * pages::kUnitBytes, 64 * kMiB);
    EXPECT(fake::resident_bytes() == 0);
  });
}

TEST_CASE("a limit that leaves room does not turn huge pages off") {
  check_on_fresh_heap([] {
    g_options.limit.store(kGiB);
    touched_blocks(32 * kMiB, 4 * kKiB);
    EXPECT_AT_MOST(32 * kMiB, fake::huge_page_bytes() + 10 * kMiB);
  });
}

}  // namespace
}  // namespace lfalloc::testing
