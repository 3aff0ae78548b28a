// Costs that must not grow with the heap, or depend on where blocks happen to lie.
#include <malloc.h>

#include <cstring>

#include "support.hpp"

namespace bench {
namespace {

// The slots are filled first.
double replacement_ns(std::vector<char*>& blocks, const Sizes& sizes) {
  constexpr std::size_t kPairs = 256;
  std::size_t made = 0;
  for (char*& block : blocks) {
    if (block == nullptr) block = allocate(sizes[made++]);
  }
  return steady_ns([&, random = Random(1)]() mutable {
    for (std::size_t pair = 0; pair < kPairs; ++pair) {
      char*& block = blocks[random.below(blocks.size())];
      std::free(block);
      block = allocate(sizes[made++]);
    }
    return kPairs;
  });
}

void churn_in_grown_heap(benchmark::State& state) {
  constexpr std::size_t kBallastBytes = 200 * kKiB;
  const Sizes sizes = Sizes::uniform(16, 512);
  timed(state, [&] {
    std::vector<char*> blocks(10'000);
    std::vector<void*> ballast(12 * 1024 * kMiB / kBallastBytes);
    state.counters["before_ns"] = replacement_ns(blocks, sizes);
    for (void*& block : ballast) block = checked(std::malloc(kBallastBytes));
    state.counters["after_12GiB_ns"] = replacement_ns(blocks, sizes);
  });
}

// The same element of each of 32 equal buffers is updated in turn.
void lockstep(benchmark::State& state, std::size_t bytes) {
  constexpr std::size_t kColumns = 16 * kKiB / sizeof(float);
  std::array<float*, 32> buffers{};
  for (float*& buffer : buffers) {
    buffer = static_cast<float*>(std::memset(allocate(bytes), 0, kColumns * sizeof(float)));
  }
  timed(state, [&] {
    state.counters["element_ns"] = steady_ns([&] {
      for (std::size_t column = 0; column < kColumns; ++column) {
        for (float* buffer : buffers) buffer[column] += 1;
      }
      benchmark::ClobberMemory();
      return kColumns * buffers.size();
    });
  });
}

void idle_trim(benchmark::State& state) {
  constexpr std::size_t kBlockBytes = 4000;
  const auto trim_ns = [](std::size_t more_bytes) {
    for (std::size_t bytes = 0; bytes < more_bytes; bytes += kBlockBytes) allocate(kBlockBytes);
    return steady_ns([] { return malloc_trim(0), std::size_t{1}; });
  };
  timed(state, [&] {
    state.counters["at_16MiB_ns"] = trim_ns(16 * kMiB);
    state.counters["at_1024MiB_ns"] = trim_ns(1008 * kMiB);
  });
}

const std::array kCliffRows{
    row("cliffs/small-churn", churn_in_grown_heap),
    row("cliffs/lockstep-16KiB", lockstep, 16 * kKiB),
    row("cliffs/lockstep-100KB", lockstep, 100'000),
    row("cliffs/lockstep-1MiB", lockstep, kMiB),
    row("cliffs/lockstep-64MiB", lockstep, 64 * kMiB),
    row("cliffs/idle-trim", idle_trim),
};

}  // namespace
}  // namespace bench
