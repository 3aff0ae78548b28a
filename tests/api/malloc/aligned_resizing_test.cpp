// lfalloc_aligned_realloc and lfalloc_aligned_calloc avoid the work that realloc and calloc do.
#include <seccomp.h>
#include <sys/mman.h>

#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/weak_calls.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// On both sides of a cache line, a page, a unit and the most that a region offers.
constexpr std::array<size_t, 8> kAlignments = {16,        64,         128,      4 * kKiB,
                                               64 * kKiB, 128 * kKiB, 4 * kMiB, 64 * kMiB};

void* resize_aligned(void* block, size_t alignment, size_t size) {
  errno = EDOM;
  block = lfalloc_aligned_realloc(block, alignment, size);
  EXPECT(block != nullptr && errno == EDOM && is_aligned(block, alignment));
  EXPECT_AT_MOST(size, malloc_usable_size(block));
  return block;
}

// Makes mremap fail to grow the huge block where it is.
void obstruct(void* block) {
  auto* page = static_cast<char*>(block) + malloc_usable_size(block);
  for (size_t step = 0; step < 256 * kKiB; step += page_size()) {
    static_cast<void>(
        mmap(page + step, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0));
  }
}

void resize_between_all_kinds() {
  size_t turn = 0;
  for (const size_t alignment : kAlignments) {
    for (const size_t from : kSizesOfEveryKind) {
      for (const size_t to : kSizesOfEveryKind) {
        // Long copies would take all the time.
        if (std::min(from, to) > 2 * kMiB) continue;
        const size_t earlier = kAlignments[++turn % kAlignments.size()];
        const size_t kept = std::min({from, to, 300 * kKiB});
        void* block = resize_aligned(nullptr, earlier, from);
        fill_pattern(block, kept, turn);
        block = resize_aligned(block, alignment, to);
        EXPECT(has_pattern(block, kept, turn));
        free(block);
      }
    }
  }
}

void grow_in_small_steps() {
  for (const size_t alignment : kAlignments) {
    void* block = nullptr;
    size_t moves = 0;
    size_t resizes = 0;
    size_t usable = 0;
    for (size_t size = 24; size < 100 * kMiB; size += 24 + size / 256) {
      void* grown = resize_aligned(block, alignment, size);
      moves += grown != block && size > 64 * kKiB;
      resizes += std::exchange(usable, malloc_usable_size(grown)) != malloc_usable_size(grown);
      block = grown;
    }
    // Of some 3,000 calls.
    EXPECT_AT_MOST(moves, 60);
    EXPECT_AT_MOST(resizes, 300);
    free(block);
  }
}

void clear_used_blocks() {
  for (const size_t alignment : kAlignments) {
    for (const size_t size : kSizesOfEveryKind) {
      for (int round = 0; round < 3; ++round) {
        const size_t looked_at = std::min(size, 512 * kKiB);
        void* block = lfalloc_aligned_calloc(alignment, size, 1);
        EXPECT(block != nullptr && is_aligned(block, alignment) && is_zero(block, looked_at));
        touch_pages(block, looked_at);
        free(block);
      }
    }
  }
}

TEST_CASE("aligned blocks are resized and cleared in every library and mode") {
  const TemporaryFolder folder;
  const std::string checked = "LD_PRELOAD=" LFALLOC_CHECKED_PATH;
  const std::vector<std::vector<std::string>> settings = {
      {},
      {"LD_PRELOAD=" LFALLOC_HARDENED_PATH},
      {checked},
      {checked, "LFALLOC_GUARD=all"},
      {"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=3"},
      {"LFALLOC_PROFILE=" + folder.path()}};
  for (const auto& environment : settings) {
    CAPTURE(environment);
    check_quiet_success(run_fresh(resize_between_all_kinds, {.environment = environment}));
    check_quiet_success(run_fresh(clear_used_blocks, {.environment = environment}));
  }
}

TEST_CASE("an aligned block that grows in small steps seldom moves") {
  check_quiet_success(run_fresh(grow_in_small_steps));
}

TEST_CASE("an aligned block stays where it is within its usable size") {
  for (const size_t alignment : kAlignments) {
    for (const size_t size : kSizesOfEveryKind) {
      CAPTURE(alignment, size);
      void* block = resize_aligned(nullptr, alignment, size);
      REQUIRE(resize_aligned(block, alignment, malloc_usable_size(block)) == block);
      REQUIRE(resize_aligned(block, alignment, size) == block);
      free(block);
    }
  }
}

TEST_CASE("a block that has an alignment only by chance is not kept") {
  // jemalloc's programs use all of what nallocx says, which is the round size here.
  for (int count = 0; count < 50; ++count) {
    CHECK(malloc_usable_size(resize_aligned(malloc(8300), 128, 8300)) >= 10 * kKiB);
  }
}

TEST_CASE("an aligned large block grows in place into free neighbouring pages") {
  const auto body = [](size_t alignment) {
    void* block = resize_aligned(nullptr, alignment, kMiB);
    EXPECT(resize_aligned(block, alignment, 600 * kKiB) == block);
    EXPECT_AT_MOST(malloc_usable_size(block), 750 * kKiB);
    EXPECT(resize_aligned(block, alignment, kMiB) == block);
  };
  check_quiet_success(run_fresh(body, GENERATE(64U, 4 * kKiB, 4 * kMiB)));
}

TEST_CASE("an aligned huge block is moved by the kernel, and shrinking returns its tail") {
  const auto body = [](size_t alignment) {
    constexpr size_t kSize = 34 * kMiB;
    void* block = resize_aligned(nullptr, alignment, kSize);
    fill_pattern(block, kSize, 1);
    obstruct(block);
    const size_t mapped = mapped_bytes();
    const size_t faults = page_faults();
    void* grown = resize_aligned(block, alignment, 4 * kSize);
    // It slides, and so reads and writes new pages, if the kernel has not kept its alignment.
    const size_t slid_pages =
        alignment > page_size() ? std::min(alignment, 2 * kSize) / page_size() : 0;
    EXPECT_AT_MOST(page_faults() - faults, 20 + 3 * slid_pages);
    EXPECT(grown != block && has_pattern(grown, kSize, 1));
    EXPECT_AT_MOST(mapped_bytes() - mapped, malloc_usable_size(grown) - kSize + 4 * kMiB);

    EXPECT(has_pattern(resize_aligned(grown, alignment, kMiB), kMiB, 1));
    EXPECT_AT_MOST(resident_bytes(), kSize / 4);
  };
  const Launch launch{.environment = {"LFALLOC_HUGE_PAGES=off"}};
  check_quiet_success(run_fresh(body, GENERATE(4 * kKiB, 128 * kKiB, 64 * kMiB), launch));
}

TEST_CASE("a huge block takes a new alignment without being resident twice") {
  check_quiet_success(run_fresh([] {
    constexpr size_t kSize = 34 * kMiB;
    void* block = malloc(kSize);
    fill_pattern(block, kSize, 1);
    const size_t peak = peak_resident_bytes();
    EXPECT(has_pattern(resize_aligned(block, kGiB, kSize), kSize, 1));
    EXPECT_AT_MOST(growth(peak, peak_resident_bytes()), kSize / 3);
  }));
}

TEST_CASE("where the kernel will not move a huge block, it is copied piece by piece") {
  check_quiet_success(run_fresh([] {
    constexpr size_t kSize = 34 * kMiB;
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    EXPECT(seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOMEM), SCMP_SYS(mremap), 0) == 0);
    EXPECT(seccomp_load(filter) == 0);
    void* block = resize_aligned(nullptr, kMiB, kSize);
    fill_pattern(block, kSize, 1);
    obstruct(block);
    const size_t peak = peak_resident_bytes();
    const size_t mapped = mapped_bytes();
    EXPECT(has_pattern(resize_aligned(block, kMiB, 2 * kSize), kSize, 1));
    EXPECT_AT_MOST(growth(peak, peak_resident_bytes()), kSize / 3);
    EXPECT_AT_MOST(mapped_bytes() - mapped, 2 * kSize);
  }));
}

TEST_CASE("lfalloc_aligned_calloc does not touch fresh pages") {
  const auto body = [](size_t size) {
    const size_t before = resident_bytes();
    for (const size_t alignment : kAlignments) {
      for (int count = 0; count < 12; ++count) {
        EXPECT(lfalloc_aligned_calloc(alignment, 1, size) != nullptr);
      }
    }
    EXPECT_AT_MOST(growth(before, resident_bytes()), 4 * kMiB);
  };
  check_quiet_success(run_fresh(body, GENERATE(200 * kKiB, 3 * kMiB, 40 * kMiB)));
}

TEST_CASE("lfalloc_aligned_realloc frees at size 0, and rounds an odd alignment up") {
  void* block = lfalloc_aligned_realloc(nullptr, 3000, 0);
  REQUIRE((block != nullptr && is_aligned(block, 4096)));
  block = lfalloc_aligned_realloc(block, 3 * kMiB, 40 * kMiB);
  REQUIRE((block != nullptr && is_aligned(block, 4 * kMiB)));
  const auto body = [] {
    void* freed = malloc(100);
    EXPECT(lfalloc_aligned_realloc(freed, 64, 0) == nullptr);
    free(freed);
  };
  CHECK(run_fresh(body).err_contains("double free"));
  free(block);
}

TEST_CASE("a failure to align leaves the block intact, even if it would have shrunk") {
  for (const size_t size : kSizesOfEveryKind) {
    CAPTURE(size);
    void* block = malloc(size);
    fill_pattern(block, std::min(size, kMiB), size);
    for (const auto& [alignment, error] :
         {std::pair{SIZE_MAX / 2 + 1, ENOMEM}, std::pair{SIZE_MAX / 2 + 2, EINVAL}}) {
      errno = 0;
      REQUIRE((lfalloc_aligned_realloc(block, alignment, 1) == nullptr && errno == error));
      errno = 0;
      REQUIRE((lfalloc_aligned_calloc(alignment, 1, size) == nullptr && errno == error));
    }
    CHECK(has_pattern(block, std::min(size, kMiB), size));
    free(block);
  }
}

}  // namespace
}  // namespace lfalloc::testing
