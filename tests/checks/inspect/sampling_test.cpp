// Which blocks a profile holds.
#include <cfenv>
#include <cmath>

#include "checks/inspect/profile_lines.hpp"
#include "checks/inspect/turmoil.hpp"
#include "debug/inspect/exponential.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

void check_with_interval(const std::string& interval, void (*body)()) {
  const TemporaryFolder folder;
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_PROFILE=" + folder.path(),
                                                       "LFALLOC_PROFILE_INTERVAL=" + interval}}));
}

size_t sampled_live_bytes() { return current_profile().front().live_bytes; }

TEST_CASE("the fixed-point intervals match the logarithm") {
  std::mt19937_64 random(1);
  for (const size_t mean : {size_t{1}, 512 * kKiB, kMiB * kMiB}) {
    double worst = 0;
    for (int i = 0; i < 10'000; ++i) {
      const std::uint64_t uniform = random() >> i % 64 | 1;
      const double exact = -std::log(std::ldexp(static_cast<double>(uniform), -64)) * mean;
      worst = std::max(worst, std::abs(inspect::exponential(uniform, mean) - exact));
    }
    CHECK(worst <= 1 + mean * 1e-6);
  }
}

TEST_CASE("every entry point is sampled, and a free or realloc ends the sample") {
  check_with_interval("1", [] {
    sampled_live_bytes();  // the first stream allocates for good
    const size_t before = sampled_live_bytes();
    void* blocks[] = {std::malloc(100), std::calloc(2, 100),
                      std::aligned_alloc(4096, 400), operator new(800), lfalloc_malloc(1600)};
    EXPECT(sampled_live_bytes() == before + 3100 && is_zero(blocks[1], 200));
    for (void* block : blocks) std::free(block);

    void* block = nullptr;
    for (const size_t size : {100UL, 5000UL, kMiB, 2 * kMiB, 64 * kMiB, 128 * kMiB, kMiB, 100UL}) {
      const bool first = block == nullptr;
      block = std::realloc(block, size);
      EXPECT(first || has_pattern(block, 100, 1));
      fill_pattern(block, 100, 1);
      // A block that moves to grow gets room to grow further.
      EXPECT_AT_MOST(sampled_live_bytes() - before - size, size / 4);
    }
    EXPECT(std::realloc(block, kGiB * kGiB) == nullptr && sampled_live_bytes() == before + 100);
    std::free(block);
    EXPECT(sampled_live_bytes() == before);
  });
}

// Prints what a program can see of its heap.
void describe_blocks() {
  static std::array<void*, 30'000> blocks;
  std::minstd_rand random;
  size_t usable = 0;
  size_t moves = 0;
  for (void*& block : blocks) {
    void* first = std::malloc(1 + random() % (8 << random() % 12));
    block = std::realloc(first, malloc_usable_size(first) - random() % 3 * 4 + 4);
    usable += malloc_usable_size(block);
    moves += block != first;
  }
  lfalloc_stats stats{};
  lfalloc_stats_read(&stats, nullptr, 0);
  dprintf(STDOUT_FILENO, "%zu %zu %zu %zu", usable, moves, stats.large_blocks,
          stats.live_bytes / kMiB);
}

TEST_CASE("sampling changes no block's size or place, and no statistic") {
  const TemporaryFolder folder;
  const std::string interval = GENERATE("1", "4K", "512K");
  CHECK(run_fresh(describe_blocks, {.environment = {"LFALLOC_PROFILE=" + folder.path(),
                                                    "LFALLOC_PROFILE_INTERVAL=" + interval}})
            .out == run_fresh(describe_blocks).out);
}

TEST_CASE("a program that asks for usable sizes is profiled by them, however it resizes") {
  check_with_interval("1", [] {
    sampled_live_bytes();
    const size_t before = sampled_live_bytes();
    EXPECT(malloc_usable_size(nullptr) == 0);
    void* block = nullptr;
    for (const size_t size :
         {20UL, 30UL, 500UL, 8000UL, 7990UL, 90'000UL, 300 * kKiB, 40 * kMiB, 2 * kMiB, 7000UL}) {
      block = std::realloc(block, size);
      EXPECT(sampled_live_bytes() == before + malloc_usable_size(block));
    }
    std::free(block);
    EXPECT(sampled_live_bytes() == before);
  });
}

TEST_CASE("guarded blocks are sampled like any other") {
  const TemporaryFolder folder;
  const auto body = [] {
    sampled_live_bytes();
    const size_t before = sampled_live_bytes();
    void* block = std::malloc(100);
    EXPECT(sampled_live_bytes() == before + 100 && address_of(block) % 4096 == 4096 - 112);
    block = std::realloc(std::realloc(block, kMiB), 2 * kMiB);
    EXPECT_AT_MOST(sampled_live_bytes() - before - 2 * kMiB, kMiB / 2);
    std::free(block);
    EXPECT(sampled_live_bytes() == before);
  };
  check_quiet_success(
      run_fresh(body, {.environment = {"LFALLOC_PROFILE=" + folder.path(),
                                       "LFALLOC_PROFILE_INTERVAL=1", "LFALLOC_GUARD=all"}}));
}

// A thread's short life must neither always nor never end in a sample.
TEST_CASE("blocks are sampled at the stated rate, on short threads too") {
  check_with_interval("64K", [] {
    const size_t before = current_profile().front().blocks;
    for (int thread = 0; thread < 1000; ++thread) std::thread(burst, 32 * kKiB, 64).join();
    // Poisson with a mean of 500 and a few, so this is six standard deviations.
    const size_t samples = current_profile().front().blocks - before;
    EXPECT_AT_MOST(365, samples);
    EXPECT_AT_MOST(samples, 645);
  });
}

TEST_CASE("sampling leaves errno and the floating-point flags alone") {
  check_with_interval("1K", [] {
    std::thread([] {
      errno = 0;
      std::feclearexcept(FE_ALL_EXCEPT);
      [[maybe_unused]] volatile char more_pages[20'000] = {};
      use_every_path();
      EXPECT(errno == 0 && std::fetestexcept(FE_ALL_EXCEPT) == 0);
    }).join();
  });
}

TEST_CASE("handlers allocate and write profiles in the middle of sampling, and no count is lost") {
  check_with_interval("4K", [] {
    interrupt_busy_threads(
        [] {
          static std::atomic<unsigned> calls{0};
          burst(16 * kKiB, 2000);
          if (++calls % 100 == 0) EXPECT(lfalloc_profile_write(nullptr) == 0);
        },
        2000);
    // Only what glibc and libstdc++ keep is left.
    const ProfileLine total = current_profile().front();
    EXPECT(total.blocks > 2000 && total.live_blocks <= 4 && total.live_bytes < 100 * kKiB);
  });
}

// The handler makes the race even where the threads never run at the same time.
TEST_CASE("threads and handlers that share a call stack lose no count") {
  check_with_interval("1", [] {
    static std::atomic<void*> spare{nullptr};
    static std::atomic<size_t> interruptions{0};
    std::atomic<size_t> allocated{0};
    const auto work = [&] {
      for (; interruptions < 5000; ++allocated) {
        void* block = std::malloc(3000);
        if (void* none = nullptr; !spare.compare_exchange_strong(none, block)) std::free(block);
      }
    };
    interrupt_often([] {
      std::free(spare.exchange(nullptr));
      ++interruptions;
    });
    {
      const std::jthread first(work);
      const std::jthread second(work);
    }
    std::signal(SIGALRM, SIG_IGN);
    std::free(spare);
    size_t blocks = 0;
    for (const ProfileLine& line : current_profile()) {
      if (line.bytes != line.blocks * 3000) continue;
      EXPECT(line.live_blocks == 0 && line.live_bytes == 0);
      blocks += line.blocks;
    }
    EXPECT(blocks == allocated);
  });
}

TEST_CASE("once the table of stacks is full, samples still count") {
  check_with_interval("1", [] {
    constexpr size_t kStacks = 140'000;
    for (size_t path = 1; path <= kStacks; ++path) allocate_by_path(path);
    std::array<char, 100> head{};
    const int file = memfd_create("profile", 0);
    EXPECT(lfalloc_profile_write(("/proc/self/fd/" + std::to_string(file)).c_str()) == 0);
    size_t blocks = 0;
    EXPECT(read(file, head.data(), head.size() - 1) > 0);
    EXPECT(std::sscanf(head.data(), "heap profile: %*u: %*u [%zu", &blocks) == 1);
    EXPECT(blocks >= kStacks && blocks < kStacks + 10);
    _exit(0);
  });
}

TEST_CASE("a small block does not fail for want of room for its sample") {
  const TemporaryFolder folder;
  check_quiet_success(run_fresh(
      [] {
        Chain chain;
        chain.add_until_refused(64);
        EXPECT(lfalloc_profile_write(nullptr) == 0);
        std::array<lfalloc_class_stats, 4> classes{};
        lfalloc_stats_read(nullptr, classes.data(), classes.size());
        EXPECT(classes[3].slabs != 0 && classes[3].live_blocks == classes[3].capacity);
      },
      {.environment = {"LFALLOC_PROFILE=" + folder.path(), "LFALLOC_PROFILE_INTERVAL=8K",
                       "LFALLOC_LIMIT=8M"}}));
}

}  // namespace
}  // namespace lfalloc::testing
