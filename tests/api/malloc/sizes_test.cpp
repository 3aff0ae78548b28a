// Size zero, rounding, usable sizes and sized release.
#include <set>
#include <vector>

#include "api/malloc/entry_points.hpp"
#include "support/catch.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("size 0 gives a unique block") {
  for (const EntryPoint& entry : kEntryPoints) {
    CAPTURE(entry.name);
    std::set<void*> blocks;
    for (int i = 0; i < 100; ++i) blocks.insert(entry.allocate(0));
    CHECK(blocks.size() == 100);
    CHECK_FALSE(blocks.contains(nullptr));
    for (void* block : blocks) entry.release(block, 0);
  }
}

TEST_CASE("realloc to size 0 frees the block and returns null") {
  constexpr size_t kRounds = 100'000;
  std::set<std::uintptr_t> addresses;
  for (size_t round = 0; round < kRounds; ++round) {
    void* block = malloc(1000);
    addresses.insert(address_of(block));
    REQUIRE((round % 2 == 0 ? realloc(block, 0) : reallocarray(block, 0, 8)) == nullptr);
  }
  CHECK(addresses.size() < kRounds / 10);
}

TEST_CASE("rounding wastes at most a quarter of a request above 64 bytes") {
  // The worst request of a class is one byte more than the class below holds.
  for (size_t size = 65; size < 512 * kMiB;) {
    void* block = malloc(size);
    const size_t usable = malloc_usable_size(block);
    free(block);
    CAPTURE(size, usable);
    REQUIRE(usable >= size);
    CHECK(usable - size <= size / 4);
    size = size < 4 * kMiB ? usable + 1 : (usable + usable / 16) / kMiB * kMiB + kMiB + 1;
  }
}

TEST_CASE("the usable size is stable and all of it is writable") {
  CHECK(malloc_usable_size(nullptr) == 0);
  for (const EntryPoint& entry : kEntryPoints) {
    for (size_t size = 1; size < 400 * kKiB; size = size * 3 + 1) {
      CAPTURE(entry.name, size);
      std::vector<std::pair<void*, size_t>> neighbours(4);
      for (auto& [block, usable] : neighbours) {
        block = entry.allocate(size);
        usable = malloc_usable_size(block);
        REQUIRE(usable >= size);
        fill_pattern(block, usable, address_of(block));
      }
      for (const auto& [block, usable] : neighbours) {
        REQUIRE(malloc_usable_size(block) == usable);
        REQUIRE(has_pattern(block, usable, address_of(block)));
        entry.release(block, size);
      }
    }
  }
}

TEST_CASE("realloc carries over the whole usable size") {
  for (size_t size = 1; size < 64 * kMiB; size = size * 3 + 1) {
    CAPTURE(size);
    void* block = malloc(size);
    const size_t usable = malloc_usable_size(block);
    fill_pattern(block, usable, size);
    void* obstacle = malloc(size);
    block = realloc(block, usable * 3);
    REQUIRE(has_pattern(block, usable, size));
    free(block);
    free(obstacle);
  }
}

TEST_CASE("a wrong size in a sized release is harmless") {
  constexpr std::array<size_t, 5> kClaimed = {0, 16, 700, 100 * kKiB, SIZE_MAX};
  for (const EntryPoint& entry : kEntryPoints) {
    for (const size_t size : {size_t{24}, size_t{3000}, kMiB}) {
      CAPTURE(entry.name, size);
      for (const size_t claimed : kClaimed) entry.release(entry.allocate(size), claimed);
      // A block filed under the claimed size would come back for it.
      for (const size_t wanted : {size_t{700}, 100 * kKiB}) {
        void* block = malloc(wanted);
        CHECK(malloc_usable_size(block) >= wanted);
        CHECK(malloc_usable_size(block) <= wanted + wanted / 4);
        free(block);
      }
    }
  }
}

}  // namespace
}  // namespace lfalloc::testing
