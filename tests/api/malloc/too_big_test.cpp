// Requests that cannot be met.
#include <sys/mman.h>

#include <vector>

#include "api/malloc/entry_points.hpp"
#include "support/catch.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

std::vector<size_t> impossible_sizes() {
  constexpr size_t kMost = PTRDIFF_MAX;
  std::vector<size_t> sizes = {SIZE_MAX,  SIZE_MAX - 15, SIZE_MAX - 4096, SIZE_MAX - 64 * kMiB,
                               kMost + 1, kMost,         size_t{1} << 60};
  // Whether 1 TiB is refused depends on the overcommit setting, so ask as glibc would.
  constexpr size_t kTiB = 1024 * kGiB;
  void* granted = mmap(nullptr, kTiB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (granted == MAP_FAILED) {
    sizes.push_back(kTiB);
  } else {
    munmap(granted, kTiB);
  }
  return sizes;
}

template <typename Allocate>
bool is_refused(Allocate allocate) {
  errno = 0;
  return allocate() == nullptr && errno == ENOMEM;
}

TEST_CASE("an impossible size fails through every entry point, and leaves nothing mapped") {
  const size_t before = mapped_bytes();
  for (const size_t size : impossible_sizes()) {
    for (const EntryPoint& entry : kEntryPoints) {
      CAPTURE(entry.name, size);
      if (entry.throws) {
        CHECK_THROWS_AS(entry.allocate(size), std::bad_alloc);
      } else {
        CHECK(is_refused([&] { return entry.allocate(size); }));
      }
    }
  }
  CHECK(growth(before, mapped_bytes()) < 32 * kMiB);
}

TEST_CASE("a product or an alignment that overflows is refused") {
  const auto count = GENERATE(as<size_t>(), size_t{1} << 32, (size_t{1} << 32) + 1, SIZE_MAX);
  const auto half = GENERATE(size_t{1} << 63);
  CAPTURE(count);
  CHECK(is_refused([&] { return calloc(count, count); }));
  CHECK(is_refused([&] { return reallocarray(nullptr, count, count); }));
  CHECK(is_refused([&] { return lfalloc_aligned_calloc(64, count, count); }));
  CHECK(is_refused([&] { return memalign(half, half); }));
  CHECK(is_refused([&] { return memalign(half, 1); }));
}

TEST_CASE("a failed realloc leaves the block intact") {
  for (const size_t size : kSizesOfEveryKind) {
    void* block = malloc(size);
    const size_t usable = malloc_usable_size(block);
    const size_t filled = std::min(size, kMiB);
    fill_pattern(block, filled, size);
    for (const size_t impossible : impossible_sizes()) {
      CAPTURE(size, impossible);
      REQUIRE(is_refused([&] { return realloc(block, impossible); }));
      REQUIRE(is_refused([&] { return reallocarray(block, impossible, 16); }));
      for (const size_t alignment : {size_t{64}, kMiB}) {
        REQUIRE(is_refused([&] { return lfalloc_aligned_realloc(block, alignment, impossible); }));
      }
    }
    CHECK(malloc_usable_size(block) == usable);
    CHECK(has_pattern(block, filled, size));
    free(block);
  }
}

}  // namespace
}  // namespace lfalloc::testing
