// What a thread keeps from the others by sleeping between calls. The bounds are
// docs/using/guarantees.md's.
#include <dlfcn.h>
#include <malloc.h>

#include <algorithm>
#include <random>
#include <semaphore>
#include <thread>
#include <vector>

#include <lfalloc/lfalloc.h>

#include "support/expect.hpp"
#include "support/fresh.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kMostCachedBytes = 512 * kKiB;

struct Census {
  lfalloc_stats totals{};
  std::array<lfalloc_class_stats, 256> classes{};

  // After this thread has given back all that it can.
  static Census take() {
    auto* read =
        reinterpret_cast<decltype(&lfalloc_stats_read)>(dlsym(RTLD_DEFAULT, "lfalloc_stats_read"));
    EXPECT(read != nullptr);
    malloc_trim(0);
    Census census;
    EXPECT_AT_MOST(read(&census.totals, census.classes.data(), census.classes.size()),
                   census.classes.size());
    return census;
  }
};

std::vector<void*> g_blocks;

// `work` runs on a thread that then sleeps for good, and this one frees what it left in g_blocks.
template <class Work>
Census strand(Work work) {
  g_blocks.reserve(1'000'000);
  static std::binary_semaphore asleep(0);
  std::thread([work] {
    work();
    asleep.release();
    for (;;) pause();
  }).detach();
  asleep.acquire();
  for (void* block : g_blocks) std::free(block);
  return Census::take();
}

void expect_within_bounds(const Census& census) {
  EXPECT_AT_MOST(census.totals.cached_bytes, kMostCachedBytes);
  EXPECT_AT_MOST(census.totals.retained_bytes, 0);
  for (const lfalloc_class_stats& row : census.classes) {
    EXPECT_AT_MOST(row.slabs, row.live_blocks + row.cached_blocks);
  }
}

// 200 MiB of small blocks, in random order.
void allocate_a_structure() {
  std::minstd_rand random;
  for (size_t total = 0; total < 200 * kMiB; total += malloc_usable_size(g_blocks.back())) {
    g_blocks.push_back(std::malloc(64 + random() % 897));
  }
  std::shuffle(g_blocks.begin(), g_blocks.end(), random);
}

void free_last(size_t count) {
  for (; count != 0; --count) {
    std::free(g_blocks.back());
    g_blocks.pop_back();
  }
}

// A bin gets more room each time that it overflows and then runs empty.
void grow_bin(size_t size) {
  for (int round = 0; round < 20; ++round) {
    const size_t count = 600 * kKiB / size + 3;
    for (size_t i = 0; i < count; ++i) g_blocks.push_back(std::malloc(size));
    free_last(count);
  }
}

}  // namespace

TEST_CASE("A sleeper that has used every class holds a bounded number of bytes") {
  check_quiet_success(run_fresh([] {
    expect_within_bounds(strand([] {
      for (size_t size = 16; size <= 8 * kMiB; size += size / 8) grow_bin(size);
    }));
  }));
}

TEST_CASE("A sleeper that has freed scattered blocks pins at most a slab for each") {
  const bool grown = GENERATE(false, true);
  const ChildResult result = run_fresh(
      [](size_t with_grown_bins) {
        const Census census = strand([with_grown_bins] {
          for (size_t size = 256; with_grown_bins != 0 && size < 1024; size += 128) grow_bin(size);
          allocate_a_structure();
          free_last(g_blocks.size() / 100);
        });
        expect_within_bounds(census);
        std::printf("%zu KiB cached, %zu KiB more pinned", census.totals.cached_bytes / kKiB,
                    census.totals.slack_bytes / kKiB);
      },
      grown);
  check_quiet_success(result);
  std::printf("A sleeper with %s bins: %s\n", grown ? "grown" : "new", result.out.c_str());
}

TEST_CASE("A sleeper that has only freed pins the slabs of its last few blocks") {
  check_quiet_success(run_fresh([] {
    g_blocks.reserve(1'000'000);
    allocate_a_structure();
    const Census census = strand([] { free_last(g_blocks.size() / 100); });
    size_t slabs = 0;
    for (const lfalloc_class_stats& row : census.classes)
      slabs += row.slabs - std::min(row.slabs, row.live_blocks);
    EXPECT_AT_MOST(slabs, 16);
  }));
}

TEST_CASE("A sleeper that has made few calls holds nothing") {
  check_quiet_success(run_fresh([] {
    const Census census = strand([] {
      for (size_t size = 16; size <= 1600; size += 16) std::free(std::malloc(size));
    });
    EXPECT_AT_MOST(census.totals.cached_bytes, 0);
  }));
}

}  // namespace lfalloc::testing
