// Huge pages, and retention, go only to memory that the program is seen to use.
#include <cstring>

#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

bool gets_huge_pages(size_t size) {
  auto* block = static_cast<char*>(lfalloc_malloc(size));
  const size_t faulted = bytes_faulted_by([=] { fake::touch(block + size / 2, 1); });
  return faulted >= 2 * kMiB;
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
    if (page_size == 4 * kKiB) EXPECT_AT_MOST(32 * kMiB, fake::huge_page_bytes() + 6 * kMiB);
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
    // A mapping of its own is offered whole, and the fake does not see what keeps its ends small.
    EXPECT_AT_MOST(fake::resident_bytes(), size > 32 * kMiB ? 17 * kMiB : kMiB);
    EXPECT(!gets_huge_pages(16 * kMiB) || size == 2 * kMiB);
  });
}

TEST_CASE("large blocks that are written and freed keep getting huge pages") {
  const size_t size = GENERATE(8 * kMiB, 40 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    for (int count = 0; count < 12; ++count) {
      lfalloc_free(std::memset(touched_block(size), 1, size));
      lfalloc_purge();
    }
    EXPECT(gets_huge_pages(size));
  });
}

TEST_CASE("trust that was lost comes back with a written block") {
  check_on_fresh_heap([] {
    for (int count = 0; count < 30; ++count) EXPECT(lfalloc_malloc(8 * kMiB) != nullptr);
    EXPECT(!gets_huge_pages(16 * kMiB));
    lfalloc_free(std::memset(touched_block(8 * kMiB), 1, 8 * kMiB));
    lfalloc_purge();
    EXPECT(gets_huge_pages(16 * kMiB));
  });
}

TEST_CASE("waves of callocs that are never touched earn no retention") {
  const size_t size = GENERATE(as<size_t>{}, kMiB, 2 * kMiB, 20 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    std::vector<void*> blocks(400 * kMiB / size);
    for (int wave = 0; wave < 5; ++wave) {
      for (void*& block : blocks) block = lfalloc_calloc(1, size);
      free_all(blocks);
    }
    EXPECT_AT_MOST(pages::g_usage.totals().dirty * pages::kUnitBytes, 48 * kMiB);
  });
}

}  // namespace
}  // namespace lfalloc::testing
