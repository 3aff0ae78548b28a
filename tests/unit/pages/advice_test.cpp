// What madvise is told about huge pages, and what happens when it refuses locked pages.
#include <cstring>

#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("with huge pages set to always, a small process gets none") {
  check_on_fresh_heap([] {
    fake::settings().huge_pages_always = true;
    warm_up_thread();
    for (size_t size = 16; size <= 128 * kKiB; size *= 2) touched_block(size);
    EXPECT(fake::bytes_open_to_huge_pages() == 0);
    fake::run_khugepaged();
    EXPECT_AT_MOST(fake::resident_bytes(), 512 * kKiB);
  });
}

TEST_CASE("khugepaged does not fill in what was purged around the survivors") {
  const bool always = GENERATE(true, false);
  const size_t size = GENERATE(8 * kKiB, 100 * kKiB, 7 * kMiB + 64 * kKiB);
  CAPTURE(always, size);
  check_on_fresh_heap([=] {
    fake::settings().huge_pages_always = always;
    std::vector<void*> blocks = touched_blocks(48 * kMiB, size);
    // Large blocks shrink to a stump, and of the others one in each megabyte stays.
    for (size_t index = 0; index < blocks.size(); ++index) {
      if (size > kMiB) {
        EXPECT(lfalloc_realloc(blocks[index], 2 * kMiB + 64 * kKiB) == blocks[index]);
      } else if (index % (kMiB / size) != 0) {
        lfalloc_free(blocks[index]);
      }
    }
    lfalloc_purge();
    const size_t purged = fake::resident_bytes();
    EXPECT_AT_MOST(purged, 24 * kMiB);
    fake::run_khugepaged();
    EXPECT_AT_MOST(fake::resident_bytes(), purged);
  });
}

TEST_CASE("with huge pages set to always, one byte of a calloc block costs one small page") {
  const size_t size = GENERATE(20 * kMiB, kGiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    fake::settings().huge_pages_always = true;
    fake::touch(static_cast<char*>(lfalloc_calloc(1, size)) + size / 2, 1);
    fake::run_khugepaged();
    EXPECT(fake::resident_bytes() == fake::settings().page_size);
  });
}

TEST_CASE("LFALLOC_HUGE_PAGES=off opens nothing to huge pages, and on opens the heap") {
  const HugePages mode = GENERATE(HugePages::kOff, HugePages::kOn);
  check_on_fresh_heap([=] {
    fake::settings().huge_pages_always = mode == HugePages::kOff;
    g_options.huge_pages.store(mode);
    for (const size_t size : {8 * kKiB, 8 * kMiB, 40 * kMiB}) touched_blocks(40 * kMiB, size);
    const size_t open = fake::bytes_open_to_huge_pages();
    EXPECT(mode == HugePages::kOff ? open == 0 : open >= 120 * kMiB);
  });
}

TEST_CASE("a locked page is not taken for zero, and is returned once it is unlocked") {
  const size_t size = GENERATE(4 * kKiB, 100 * kKiB, kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    void* block = touched_block(size);
    std::memset(block, 0xFF, size);
    fake::lock(block, 1);
    lfalloc_free(block);
    lfalloc_purge();
    EXPECT(fake::record().calls[fake::kDiscard] != 0 && fake::resident_bytes() >= size);
    void* again = lfalloc_calloc(1, size);
    EXPECT(again == block && is_zero(again, size));
    lfalloc_free(again);
    fake::unlock_all();
    lfalloc_purge();
    EXPECT(fake::resident_bytes() == 0);
  });
}

TEST_CASE("a few locked blocks do not keep the others from being purged") {
  check_on_fresh_heap([] {
    const std::vector<void*> locked = touched_blocks(20 * kMiB, kMiB);
    const std::vector<void*> others = touched_blocks(400 * kMiB, kMiB);
    for (void* block : locked) fake::lock(block, 1);
    free_all(locked);
    free_all(others);
    EXPECT_AT_MOST(fake::resident_bytes(), 64 * kMiB);
  });
}

TEST_CASE("the limit holds just after the kernel has refused to purge") {
  check_on_fresh_heap([] {
    g_options.limit.store(64 * kMiB);
    const std::vector<void*> blocks = touched_blocks(48 * kMiB, 512 * kKiB);
    for (void* block : blocks) fake::lock(block, 512 * kKiB);
    free_all(blocks);
    fake::unlock_all();
    touched_block(56 * kMiB);
    EXPECT_AT_MOST(fake::resident_bytes(), 64 * kMiB);
  });
}

TEST_CASE("a heap that is locked throughout is not purged in vain at every free") {
  check_on_fresh_heap([] {
    const std::vector<void*> blocks = touched_blocks(200 * kMiB, 512 * kKiB);
    for (void* block : blocks) fake::lock(block, 512 * kKiB);
    free_all(blocks);
    const size_t before = fake::record().all_calls;
    EXPECT_AT_MOST(fake::record().calls[fake::kDiscard], 2 * blocks.size());
    for (int round = 0; round < 1000; ++round) lfalloc_free(touched_block(512 * kKiB));
    EXPECT(fake::record().all_calls == before);
  });
}

}  // namespace
}  // namespace lfalloc::testing
