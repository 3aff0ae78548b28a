// What is kept and what is given back, on a clock that the test turns. The bounds are the ones
// promised to users, not the policy's constants.
#include "core/pages/retention.hpp"

#include <algorithm>
#include <random>
#include <thread>
#include <utility>
#include <vector>

#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kBurstBytes = 48 * kMiB;
constexpr size_t kMostKeptBytes = 20 * kMiB;
constexpr std::uint64_t kMinuteMs = 60'000;

void run_bursts(int rounds, size_t size, std::uint64_t pause_ms = 100) {
  for (int round = 0; round < rounds; ++round) {
    pass(pause_ms);
    free_all(touched_blocks(kBurstBytes, size));
  }
}

void earn_retention() {
  run_bursts(4, 64 * kKiB);
  EXPECT(fake::resident_bytes() >= kBurstBytes);
}

TEST_CASE("one burst is given back by the frees themselves, in any order") {
  const size_t size = GENERATE(8 * kKiB, 100 * kKiB, 3 * kMiB, 48 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    std::vector<void*> blocks = touched_blocks(2 * kBurstBytes, size);
    EXPECT(fake::resident_bytes() >= blocks.size() * size);
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    free_all(blocks);
    EXPECT_AT_MOST(fake::resident_bytes(), kMostKeptBytes);
  });
}

TEST_CASE("a process keeps less than its one burst, however small that is") {
  const size_t bytes = GENERATE(3 * kMiB, 6 * kMiB, 10 * kMiB);
  const size_t size = GENERATE(8 * kKiB, 100 * kKiB);
  CAPTURE(bytes, size);
  check_on_fresh_heap([=] {
    g_options.huge_pages.store(HugePages::kOff);
    free_all(touched_blocks(bytes, size));
    EXPECT_AT_MOST(fake::resident_bytes(), bytes * 7 / 8);
  });
}

TEST_CASE("retained memory that a long block cannot use does not add to the peak") {
  const size_t size = GENERATE(20 * kMiB, 60 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    std::vector<void*> blocks = touched_blocks(24 * kMiB, kMiB);
    for (size_t index = 0; index < blocks.size(); index += 2) lfalloc_free(blocks[index]);
    touched_block(size);
    EXPECT_AT_MOST(fake::resident_bytes(), 12 * kMiB + size + 8 * kMiB);
  });
}

TEST_CASE("repeated bursts stop faulting") {
  const auto [size, pause_ms] = GENERATE(table<size_t, std::uint64_t>(
      {{8 * kKiB, 100}, {100 * kKiB, 100}, {3 * kMiB, 100}, {100 * kKiB, 2000}}));
  CAPTURE(size, pause_ms);
  check_on_fresh_heap([size = size, pause_ms = pause_ms] {
    run_bursts(6, size, pause_ms);
    EXPECT_AT_MOST(bytes_faulted_by([&] { run_bursts(10, size, pause_ms); }), kBurstBytes / 10);
  });
}

TEST_CASE(
    "replacing buffers of 5 to 25 MB faults less than half of them in, and holds little extra") {
  check_on_fresh_heap([] {
    std::mt19937 random(1);
    std::array<void*, 20> buffers{};
    const auto replace = [&](int times) {
      for (int time = 0; time < times; ++time) {
        void*& buffer = buffers[random() % buffers.size()];
        lfalloc_free(buffer);
        buffer = touched_block(5'000'000 + random() % 20'000'000);
        pass(5);
      }
    };
    replace(500);
    // The holes between them come to more than the ceiling.
    EXPECT_AT_MOST(bytes_faulted_by([&] { replace(2000); }), size_t{2000} * 15'000'000 / 2);
    EXPECT_AT_MOST(fake::resident_bytes(), buffers.size() * 25'000'000 * 5 / 4);
  });
}

TEST_CASE("one block in a loop stays resident once warm, however long the loop runs") {
  const size_t size = GENERATE(size_t{48}, 100 * kKiB, 20 * kMiB, 32 * kMiB, 48 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    make_calls(500, size);
    const size_t calls = fake::record().all_calls;
    const size_t faulted = fake::record().faulted_bytes;
    for (int step = 0; step < 1000; ++step) {
      make_calls(1, size);
      pass(100);
    }
    // Only the kernel knows what the program did to a huge block's pages.
    EXPECT_AT_MOST(fake::record().all_calls, calls + (size > 32 * kMiB ? 4000 : 0));
    EXPECT_AT_MOST(fake::record().faulted_bytes, faulted);
  });
}

TEST_CASE("what was kept for bursts decays under light activity") {
  const size_t size = GENERATE(size_t{48}, 100 * kKiB, kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    earn_retention();
    work_lightly(kMinuteMs, size);
    EXPECT_AT_MOST(fake::resident_bytes(), kMostKeptBytes);
  });
}

TEST_CASE("what was kept for bursts goes soon after an idle spell") {
  const size_t size = GENERATE(size_t{48}, 100 * kKiB, kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    earn_retention();
    pass(10 * kMinuteMs);
    work_lightly(6'000, size);
    EXPECT_AT_MOST(fake::resident_bytes(), kMostKeptBytes);
  });
}

TEST_CASE("a working thread gives up cached blocks of sizes that it no longer uses") {
  check_on_fresh_heap([] {
    constexpr size_t kBlocksToASlab = pages::kUnitBytes / 64;
    std::vector<void*> blocks(200 * kBlocksToASlab);
    for (void*& block : blocks) block = lfalloc_malloc(64);
    // This thread frees one block of each slab, and another thread all the rest.
    for (size_t i = 0; i < blocks.size(); i += kBlocksToASlab)
      lfalloc_free(std::exchange(blocks[i], nullptr));
    std::thread([&] { std::ranges::for_each(blocks, lfalloc_free); }).join();
    work_lightly(kMinuteMs);
    EXPECT_AT_MOST(pages::g_usage.totals().used, 4);
  });
}

TEST_CASE(
    "address space that has not been needed for a while is unmapped, but not what is reused") {
  const size_t size = GENERATE(100 * kKiB, 3 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    free_all(touched_blocks(kGiB, size));
    EXPECT(fake::mapped_bytes() >= kGiB);
    run_bursts(60, size, 1000);
    EXPECT_AT_MOST(fake::mapped_bytes(), 4 * kBurstBytes);
    const size_t unmaps = fake::record().calls[fake::kUnmap];
    run_bursts(60, size, 1000);
    EXPECT(fake::record().calls[fake::kUnmap] == unmaps);
  });
}

TEST_CASE("free memory stays under its ceiling, which untouched blocks do not raise") {
  const size_t size = GENERATE(8 * kKiB, 100 * kKiB, 3 * kMiB, 100 * kMiB);
  const size_t ceiling = GENERATE(kAutomatic, 8 * kMiB);
  CAPTURE(size, ceiling);
  check_on_fresh_heap([=] {
    pages::g_retention.set_ceiling(ceiling);
    for (const size_t ballast : {kMiB, 4 * kGiB}) {
      for (size_t total = 0; total < 4 * kGiB; total += ballast)
        EXPECT(lfalloc_malloc(ballast) != nullptr);
    }
    for (int round = 0; round < 4; ++round) {
      free_all(touched_blocks(200 * kMiB, size));
      EXPECT_AT_MOST(fake::resident_bytes(),
                     ceiling == kAutomatic ? 64 * kMiB : ceiling + 4 * kMiB);
    }
  });
}

TEST_CASE("a higher ceiling, or much live data, lets larger bursts stop faulting") {
  const bool is_chosen = GENERATE(true, false);
  CAPTURE(is_chosen);
  check_on_fresh_heap([=] {
    if (is_chosen) pages::g_retention.set_ceiling(kGiB);
    if (!is_chosen) {
      // Blocks of this size count as written from the start.
      touched_blocks(kGiB, 4 * kKiB);
    }
    const auto burst = [] { free_all(touched_blocks(100 * kMiB, kMiB)); };
    for (int round = 0; round < 4; ++round) burst();
    EXPECT(bytes_faulted_by(burst) == 0);
  });
}

TEST_CASE("with nothing to be retained, repeated bursts leave nothing") {
  const size_t size = GENERATE(size_t{2000}, 100 * kKiB, 3 * kMiB, 40 * kMiB);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    pages::g_retention.fix_allowance(0);
    run_bursts(4, size, 1);
    EXPECT_AT_MOST(fake::resident_bytes(), 2 * kMiB);
  });
}

TEST_CASE("a job that wakes after a long silence uses what was kept for it") {
  check_on_fresh_heap([] {
    earn_retention();
    pass(10 * kMinuteMs);
    EXPECT_AT_MOST(bytes_faulted_by([] { touched_blocks(kBurstBytes, 64 * kKiB); }),
                   kBurstBytes / 6);
  });
}

TEST_CASE("a surplus that is being used up is not purged") {
  check_on_fresh_heap([] {
    earn_retention();
    pages::g_retention.fix_allowance(kMiB);
    EXPECT_AT_MOST(bytes_faulted_by([] { touched_blocks(kBurstBytes, 64 * kKiB); }),
                   kBurstBytes / 4);
  });
}

TEST_CASE("a purge on request returns all, and says how much") {
  check_on_fresh_heap([] {
    earn_retention();
    EXPECT(lfalloc_purge() >= kBurstBytes && fake::resident_bytes() == 0);
    EXPECT(lfalloc_purge() == 0);
  });
}

}  // namespace
}  // namespace lfalloc::testing
