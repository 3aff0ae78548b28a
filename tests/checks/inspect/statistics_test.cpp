// What the numbers mean.
#include <latch>

#include <lfalloc/lfalloc.h>

#include "checks/inspect/turmoil.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"

namespace lfalloc::testing {
namespace {

// Every reading checks the identities that always hold.
lfalloc_stats read_stats() {
  lfalloc_stats stats{};
  std::array<lfalloc_class_stats, 64> classes{};
  EXPECT_AT_MOST(lfalloc_stats_read(&stats, classes.data(), classes.size()), classes.size());
  size_t live = stats.large_bytes;
  size_t cached = 0;
  for (const lfalloc_class_stats& row : classes) {
    EXPECT_AT_MOST(row.live_blocks, row.capacity);
    EXPECT_AT_MOST(row.cached_blocks, row.capacity - row.live_blocks);
    live += row.live_blocks * row.block_bytes;
    cached += row.cached_blocks * row.block_bytes;
  }
  EXPECT(stats.live_bytes == live && stats.cached_bytes == cached);
  EXPECT_AT_MOST(std::max(stats.slack_bytes, stats.returned_bytes), stats.mapped_bytes);
  EXPECT(stats.mapped_bytes ==
         live + cached + stats.slack_bytes + stats.retained_bytes + stats.returned_bytes);
  return stats;
}

bool caches_are_on() {
  const char* setting = std::getenv("LFALLOC_THREAD_CACHE");
  return setting == nullptr || std::string_view(setting) != "off";
}

TEST_CASE("live bytes are exact after every call") {
  check_quiet_success(run_fresh([] {
    size_t live = read_stats().live_bytes;
    std::minstd_rand random(1);
    std::array<void*, 200> blocks{};
    for (size_t step = 0; step < 3000; ++step) {
      void*& block = blocks[random() % blocks.size()];
      const size_t size = 1 + random() % kSizesOfEveryKind[random() % (step % 50 == 0 ? 9 : 6)];
      live -= malloc_usable_size(block);
      if (step % 3 != 0) std::free(std::exchange(block, nullptr));
      block = step % 3 == 1 ? std::aligned_alloc(256, size) : std::realloc(block, size);
      live += malloc_usable_size(block);
      EXPECT(read_stats().live_bytes == live);
    }
  }));
}

TEST_CASE("a class's occupancy counts its blocks") {
  check_quiet_success(run_fresh([] {
    Chain chain;
    for (size_t i = 0; i < 1000; ++i) EXPECT(chain.add(7000));
    std::array<lfalloc_class_stats, 64> classes{};
    lfalloc_stats_read(nullptr, classes.data(), classes.size());
    const auto row = std::find_if(classes.begin(), classes.end(),
                                  [](const auto& one) { return one.block_bytes >= 7000; });
    EXPECT(row->live_blocks == 1000 && row->capacity < 1100 && row->capacity % row->slabs == 0);

    classes = {};
    EXPECT(lfalloc_stats_read(nullptr, classes.data(), 1) ==
           lfalloc_stats_read(nullptr, nullptr, 0));
    EXPECT(lfalloc_stats_read(nullptr, nullptr, 0) == 52);
    EXPECT(classes[0].block_bytes == 16 && classes[1].block_bytes == 0);
  }));
}

TEST_CASE("memory goes from live to retained to returned, as the kernel sees it too") {
  check_quiet_success(run_fresh([] {
    const lfalloc_stats start = read_stats();
    const size_t mapped_before = mapped_bytes() - start.mapped_bytes - start.bookkeeping_bytes;
    // The second time shows that the memory is worth keeping.
    burst(64 * kMiB, 4096);
    burst(64 * kMiB, 4096);
    const lfalloc_stats freed = read_stats();
    EXPECT(freed.live_bytes == start.live_bytes && freed.retained_bytes >= kMiB);
    EXPECT(freed.peak_bytes >= 64 * kMiB && freed.peak_bytes < 66 * kMiB);
    const size_t mapped_now = mapped_bytes() - freed.mapped_bytes - freed.bookkeeping_bytes;
    EXPECT_AT_MOST(std::max(mapped_now, mapped_before), std::min(mapped_now, mapped_before) + kMiB);

    const size_t resident = resident_bytes();
    lfalloc_purge();
    const lfalloc_stats purged = read_stats();
    EXPECT(purged.retained_bytes == 0 && purged.cached_bytes == 0);
    const size_t unmapped = freed.mapped_bytes - purged.mapped_bytes;
    EXPECT(unmapped >= 56 * kMiB && purged.returned_bytes + unmapped >= 63 * kMiB);
    EXPECT(purged.peak_bytes == freed.peak_bytes);
    EXPECT_AT_MOST(freed.retained_bytes, resident - resident_bytes() + kMiB);
  }));
}

TEST_CASE("a sleeping thread's cache is counted as cached, not as live") {
  check_quiet_success(run_fresh([] {
    std::latch started(2);
    std::latch used(2);
    std::latch counted(2);
    const std::jthread sleeper([&] {
      started.arrive_and_wait();
      burst(256 * kKiB, 64);
      used.arrive_and_wait();
      counted.arrive_and_wait();
    });
    const lfalloc_stats before = read_stats();
    started.arrive_and_wait();
    used.arrive_and_wait();
    const lfalloc_stats after = read_stats();
    counted.count_down();
    EXPECT(after.live_bytes == before.live_bytes);
    EXPECT((after.cached_bytes > before.cached_bytes) == caches_are_on());
  }));
}

TEST_CASE("statistics can be read in a handler that interrupts the allocator") {
  check_quiet_success(run_fresh([] {
    const size_t before = read_stats().live_bytes;
    interrupt_busy_threads(
        [] {
          read_stats();
          std::array<char, 8192> text;
          const size_t length = lfalloc_stats_format(text.data(), text.size(), LFALLOC_STATS_JSON);
          EXPECT(std::string_view(text.data(), length).ends_with("]}\n"));
        },
        1000);
    // glibc keeps a little for each thread that has run.
    EXPECT_AT_MOST(read_stats().live_bytes - before, 4 * kKiB);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
