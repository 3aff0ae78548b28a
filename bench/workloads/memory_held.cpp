// Memory scenarios: how much an allocator holds beyond what the program has live.
#include <unistd.h>

#include <chrono>
#include <latch>
#include <thread>

#include "footprint.hpp"

namespace bench {
namespace {

constexpr std::size_t kBurstBytes = 400 * kMiB;

// With `by_sleeper`, the blocks come from a thread that does not run again before the reading.
void idle_after_burst(benchmark::State& state, bool by_sleeper) {
  Burst burst(kBurstBytes);
  const Gauge gauge;
  timed(state, [&] {
    std::latch built(1);
    std::latch measured(1);
    std::jthread sleeper;
    if (by_sleeper) {
      sleeper = std::jthread([&] {
        burst.build();
        built.count_down();
        measured.wait();
      });
      built.wait();
    } else {
      burst.build();
    }
    burst.shuffle();
    burst.drop();
    sleep(2);
    const double resident = gauge.resident_mib();
    measured.count_down();
    state.counters["resident_mib"] = resident;
  });
}

void growing_phases(benchmark::State& state) {
  Burst burst(kBurstBytes);
  const Gauge gauge;
  timed(state, [&] {
    for (const std::size_t size_factor : {1U, 16U, 256U, 4096U}) {
      burst.build(size_factor);
      burst.shuffle();
      burst.drop();
    }
  });
  state.counters["peak_mib"] = gauge.peak_mib();
}

// Each thread uses 64 blocks of up to 2 KB, keeps one and sleeps. The figure includes the stacks.
void sleeping_threads(benchmark::State& state) {
  constexpr std::size_t kThreads = 1000;
  std::latch asleep(kThreads);
  std::latch measured(1);
  const Gauge gauge;
  const auto use_and_sleep = [&](std::size_t thread) {
    Random random(thread);
    std::array<char*, 64> blocks{};
    for (char*& block : blocks) block = allocate_written(random.between(16, 2 * kKiB));
    for (char* block : std::span(blocks).subspan(1)) std::free(block);
    asleep.count_down();
    measured.wait();
    std::free(blocks[0]);
  };
  timed(state, [&] {
    const std::jthread starter([&] { on_threads(kThreads, use_and_sleep); });
    asleep.wait();
    state.counters["resident_mib"] = gauge.resident_mib();
    measured.count_down();
  });
}

// A cache gains 64 MiB of entries in each of 12 generations, whose sizes grow by 30% from one to
// the next. A random tenth of each generation stays for good, and the next one evicts the rest.
void drifting_cache(benchmark::State& state) {
  constexpr std::size_t kGenerationBytes = 64 * kMiB;
  constexpr std::size_t kFirstSize = 64;
  const std::span<char*> entries = pointer_table(kGenerationBytes / kFirstSize);
  const Gauge gauge;
  timed(state, [&] {
    Random random(1);
    std::span<char*> previous;
    std::size_t low = kFirstSize;
    for (int generation = 0; generation < 12; ++generation, low += low * 3 / 10) {
      const std::size_t count = kGenerationBytes / (2 * low);
      random.shuffle(previous);
      std::size_t evicted = 0;
      for (std::size_t added = 0; added < count; ++added) {
        // Older entries are smaller and more numerous, so eviction stays ahead of the slot in use.
        for (; evicted * count < (added + 1) * previous.size(); ++evicted) {
          std::free(previous[evicted]);
        }
        char* entry = allocate_written(random.between(low, 3 * low));
        entries[added] = random.below(10) == 0 ? nullptr : entry;
      }
      previous = entries.first(count);
    }
  });
  const double resident = gauge.resident_mib();
  state.counters["peak_mib"] = gauge.peak_mib();
  state.counters["resident_mib"] = resident;
}

// The time to allocate, write and free a block, and the resident bytes it takes beyond its size.
void cost_per_block(benchmark::State& state, std::size_t live_mib) {
  Burst burst(live_mib * kMiB);
  warm_machine((live_mib + live_mib / 8) * kMiB);
  const Gauge gauge;
  double resident = 0;
  const auto start = std::chrono::steady_clock::now();
  timed(state, [&] {
    burst.build();
    resident = gauge.resident_mib();
    burst.drop();
  });
  const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
  state.counters["ns_per_block"] = time.count() / burst.block_count();
  state.counters["overhead_bytes_per_block"] =
      (resident - static_cast<double>(live_mib)) * kMiB / burst.block_count();
}

const std::array kMemoryHeldRows{
    row("memory/idle-after-burst", idle_after_burst, false),
    row("memory/sleeping-allocator", idle_after_burst, true),
    row("memory/growing-phases", growing_phases),
    row("memory/sleeping-threads", sleeping_threads),
    row("memory/drifting-cache", drifting_cache),
    row("memory/live-400MiB", cost_per_block, 400),
    row("memory/live-4GiB", cost_per_block, 4096),
};

}  // namespace
}  // namespace bench
