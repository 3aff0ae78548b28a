// realloc and calloc avoid work where they can.

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("realloc keeps the contents between any two kinds of block") {
  for (const size_t from : kSizesOfEveryKind) {
    for (const size_t to : kSizesOfEveryKind) {
      CAPTURE(from, to);
      const size_t kept = std::min({from, to, 4 * kMiB});
      void* block = malloc(from);
      fill_pattern(block, kept, from + to);
      block = realloc(block, to);
      REQUIRE(malloc_usable_size(block) >= to);
      CHECK(has_pattern(block, kept, from + to));
      free(block);
    }
  }
}

TEST_CASE("realloc within the usable size does not move the block") {
  for (const size_t size : kSizesOfEveryKind) {
    CAPTURE(size);
    void* block = malloc(size);
    const std::uintptr_t address = address_of(block);
    block = realloc(block, malloc_usable_size(block));
    CHECK(address_of(block) == address);
    block = realloc(block, size);
    CHECK(address_of(block) == address);
    free(block);
  }
}

TEST_CASE("a large block grows in place into free neighbouring pages") {
  check_quiet_success(run_fresh([] {
    void* block = malloc(kMiB);
    const std::uintptr_t address = address_of(block);
    block = realloc(block, 600 * kKiB);
    EXPECT(address_of(block) == address);
    EXPECT_AT_MOST(malloc_usable_size(block), 750 * kKiB);
    EXPECT(address_of(realloc(block, kMiB)) == address);
  }));
}

TEST_CASE("a huge block grows without being copied, and shrinking returns its tail") {
  check_quiet_success(run_fresh([] {
    constexpr size_t kSize = 100 * kMiB;
    void* block = malloc(kSize);
    fill_pattern(block, kSize, 1);
    const size_t peak = peak_resident_bytes();
    const size_t faults = page_faults();
    block = realloc(block, 8 * kSize);
    EXPECT_AT_MOST(page_faults() - faults, 20);
    EXPECT_AT_MOST(growth(peak, peak_resident_bytes()), 4 * kMiB);
    EXPECT(has_pattern(block, kSize, 1));

    block = realloc(block, kMiB);
    EXPECT(has_pattern(block, kMiB, 1));
    EXPECT_AT_MOST(resident_bytes(), kSize / 4);
  }));
}

TEST_CASE("calloc does not touch fresh pages") {
  const auto size = GENERATE(300 * kKiB, 3 * kMiB, 20 * kMiB, 200 * kMiB);
  CAPTURE(size);
  const auto body = [](size_t block_size) {
    const size_t before = resident_bytes();
    for (size_t total = 0; total < 200 * kMiB; total += block_size) {
      EXPECT(calloc(1, block_size) != nullptr);
    }
    EXPECT_AT_MOST(growth(before, resident_bytes()), 4 * kMiB);
  };
  check_quiet_success(run_fresh(body, size));
}

TEST_CASE("calloc clears a block that was used before") {
  for (const size_t size : kSizesOfEveryKind) {
    for (int round = 0; round < 3; ++round) {
      CAPTURE(size, round);
      void* block = calloc(size, 1);
      CHECK(is_zero(block, size));
      touch_pages(block, size);
      free(block);
    }
  }
}

}  // namespace
}  // namespace lfalloc::testing
