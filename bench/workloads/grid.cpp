// Every range of sizes under every pattern of use: nanoseconds for one malloc and its free.
// Blocks above 8 KiB are written in full.
#include <algorithm>
#include <atomic>
#include <cstring>
#include <numeric>
#include <string>
#include <thread>

#include "support.hpp"

namespace bench {
namespace {

constexpr std::size_t kLiveBytes = 32 * kMiB;
constexpr std::size_t kMostLiveBlocks = 100'000;

char* written_block(std::size_t size) {
  char* block = allocate(size);
  if (size > 8 * kKiB) std::memset(block, 1, size);
  return block;
}

struct Range {
  const char* name;
  std::size_t low;
  std::size_t high;
};

struct Cell {
  explicit Cell(Range range) : sizes(Sizes::logarithmic(range.low, range.high)) {
    std::size_t bytes = 0;
    for (; live < kMostLiveBlocks && bytes + sizes[live] <= kLiveBytes; ++live)
      bytes += sizes[live];
  }

  // In a round, so that reading the clock costs little beside it.
  [[nodiscard]] std::size_t least_pairs() const { return std::min<std::size_t>(live, 1024); }

  Sizes sizes;
  std::size_t live = 0;
};

double one_block(const Cell& cell) {
  return steady_ns([&, made = std::size_t{0}]() mutable {
    for (std::size_t pair = 0; pair < cell.least_pairs(); ++pair)
      std::free(written_block(cell.sizes[made++]));
    return cell.least_pairs();
  });
}

double churn(const Cell& cell) {
  std::vector<char*> blocks(cell.live);
  std::size_t made = 0;
  for (char*& block : blocks) block = written_block(cell.sizes[made++]);
  Random random(1);
  const double time = steady_ns([&] {
    for (std::size_t pair = 0; pair < cell.least_pairs(); ++pair) {
      char*& block = blocks[random.below(blocks.size())];
      std::free(block);
      block = written_block(cell.sizes[made++]);
    }
    return cell.least_pairs();
  });
  for (char* block : blocks) std::free(block);
  return time;
}

template <bool kScattered>
double burst(const Cell& cell) {
  std::vector<char*> blocks(cell.live);
  std::vector<std::uint32_t> order(cell.live);
  std::iota(order.begin(), order.end(), 0U);
  if (kScattered) Random(1).shuffle(order);
  return steady_ns([&, made = std::size_t{0}]() mutable {
    std::size_t pairs = 0;
    for (; pairs < cell.least_pairs(); pairs += blocks.size()) {
      for (char*& block : blocks) block = written_block(cell.sizes[made++]);
      for (const std::uint32_t index : order) std::free(blocks[index]);
    }
    return pairs;
  });
}

// Blocks cross in four batches, which together are the live ones.
double hand_off(const Cell& cell) {
  struct alignas(2 * kCacheLine) Slot {
    std::atomic<bool> full{false};
    std::vector<char*> blocks;
  };
  std::array<Slot, 4> slots;
  for (Slot& slot : slots) slot.blocks.resize(std::clamp<std::size_t>(cell.live / 4, 1, 256));
  const std::jthread consumer([&](const std::stop_token& stop) {
    for (std::size_t turn = 0;; ++turn) {
      Slot& slot = slots[turn % slots.size()];
      while (!slot.full.load(std::memory_order_acquire)) {
        if (stop.stop_requested()) return;
        std::this_thread::yield();
      }
      for (char* block : slot.blocks) std::free(block);
      slot.full.store(false, std::memory_order_release);
    }
  });
  return steady_ns([&, made = std::size_t{0}, turn = std::size_t{0}]() mutable {
    std::size_t pairs = 0;
    for (; pairs < cell.least_pairs(); pairs += slots[0].blocks.size()) {
      Slot& slot = slots[turn++ % slots.size()];
      while (slot.full.load(std::memory_order_acquire)) std::this_thread::yield();
      for (char*& block : slot.blocks) block = written_block(cell.sizes[made++]);
      slot.full.store(true, std::memory_order_release);
    }
    return pairs;
  });
}

const bool kGridRows = [] {
  constexpr std::array kRanges{Range{"16-128B", 16, 128},
                               Range{"128B-1KiB", 128, kKiB},
                               Range{"1-8KiB", kKiB, 8 * kKiB},
                               Range{"8-64KiB", 8 * kKiB, 64 * kKiB},
                               Range{"64-256KiB", 64 * kKiB, 256 * kKiB},
                               Range{"256KiB-2MiB", 256 * kKiB, 2 * kMiB},
                               Range{"2-16MiB", 2 * kMiB, 16 * kMiB}};
  using Pattern = std::pair<const char*, double (*)(const Cell&)>;
  constexpr std::array kPatterns{Pattern{"one-block", one_block}, Pattern{"churn", churn},
                                 Pattern{"burst", burst<false>}, Pattern{"scatter", burst<true>},
                                 Pattern{"hand-off", hand_off}};
  for (const Range range : kRanges) {
    for (const Pattern& pattern : kPatterns) {
      add_row((std::string("grid/") + range.name + "/" + pattern.first).c_str(),
              [=](benchmark::State& state) {
                timed(state, [&] { state.counters["pair_ns"] = pattern.second(Cell(range)); });
              });
    }
  }
  return true;
}();

}  // namespace
}  // namespace bench
