// Memory scenarios: what live blocks take beyond the bytes that the program writes.
#include "footprint.hpp"

namespace bench {
namespace {

constexpr std::size_t kFilledBytes = 300 * kMiB;

template <class NextSize>
void fill_heap(benchmark::State& state, NextSize next_size) {
  const Gauge gauge;
  timed(state, [&] {
    for (std::size_t total = 0; total < kFilledBytes;) {
      const std::size_t size = next_size();
      benchmark::DoNotOptimize(allocate_written(size));
      total += size;
    }
  });
  state.counters["resident_mib"] = gauge.resident_mib();
}

// Each size has an equal share of the bytes all along.
void hot_sizes(benchmark::State& state, std::vector<std::size_t> sizes) {
  std::vector<std::size_t> totals(sizes.size());
  fill_heap(state, [&] {
    const auto behind = static_cast<std::size_t>(std::ranges::min_element(totals) - totals.begin());
    totals[behind] += sizes[behind];
    return sizes[behind];
  });
}

void spread_sizes(benchmark::State& state) {
  Random random(1);
  fill_heap(state, [&] { return random.between(64, 4000); });
}

// 500 blocks, of which only the start or, as in a stack, the end is written.
void barely_used(benchmark::State& state, std::size_t size, std::size_t used, bool at_end) {
  const Gauge gauge;
  timed(state, [&] {
    for (int count = 0; count < 500; ++count) {
      benchmark::DoNotOptimize(
          std::memset(checked(std::malloc(size)) + (at_end ? size - used : 0), 1, used));
    }
  });
  state.counters["resident_mib"] = gauge.resident_mib();
}

void sparse_calloc(benchmark::State& state) {
  constexpr std::size_t kBytes = 2 * kMiB;
  const Gauge gauge;
  timed(state, [&] {
    std::array<char*, 500> blocks{};
    for (int wave = 0; wave < 5; ++wave) {
      for (char*& block : blocks) (block = checked(std::calloc(1, kBytes)))[kBytes - 1] = 1;
      for (char* block : blocks) std::free(block);
    }
  });
  state.counters["peak_mib"] = gauge.peak_mib();
}

const std::array kMemorySlackRows{
    row("memory/sizes-4368", hot_sizes, {4368}),
    row("memory/sizes-264-1040-8224-16400", hot_sizes, {264, 1040, 8224, 16400}),
    row("memory/sizes-64-to-4000", spread_sizes),
    row("memory/sparse-stacks", barely_used, 8 * kMiB, 6000, true),
    row("memory/sparse-buffers", barely_used, 40 * kMiB, 100, false),
    row("memory/sparse-calloc", sparse_calloc),
};

}  // namespace
}  // namespace bench
