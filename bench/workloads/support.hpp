// What the workloads share: registration, cheap random numbers, size mixes and threads.
#pragma once

#include <benchmark/benchmark.h>

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

namespace bench {

constexpr std::size_t kKiB = 1024;
constexpr std::size_t kMiB = 1024 * kKiB;
constexpr std::size_t kCacheLine = 64;
constexpr std::size_t kSmallestPage = 4 * kKiB;

// A linear congruential generator. Those of <random> cost about as much as a call to malloc.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_((seed + 1) * 0x9e3779b97f4a7c15) {}

  // A number in [0, bound), for bounds up to 2^32.
  std::size_t below(std::size_t bound) {
    state_ = state_ * 6364136223846793005 + 1442695040888963407;
    return ((state_ >> 32) * bound) >> 32;
  }
  std::size_t between(std::size_t low, std::size_t high) { return low + below(high - low + 1); }

  template <class Range>
  void shuffle(Range& items) {
    for (std::size_t left = items.size(); left > 1; --left) {
      std::swap(items[left - 1], items[below(left)]);
    }
  }

 private:
  std::uint64_t state_;
};

// Sizes drawn ahead of time. The cycle fits the first-level cache and is too long for a branch
// predictor to learn by heart.
class Sizes {
 public:
  static Sizes uniform(std::size_t low, std::size_t high);
  // Every doubling between the two powers of two is equally likely.
  static Sizes logarithmic(std::size_t low, std::size_t high);
  // 80% up to 128 bytes, 15% up to 1 KiB, 4.5% up to 8 KiB and 0.5% up to 32 KiB.
  static Sizes skewed();

  std::size_t operator[](std::size_t index) const { return sizes_[index % sizes_.size()]; }

 private:
  template <class Draw>
  explicit Sizes(Draw draw) {
    Random random(0);
    for (auto& size : sizes_) size = static_cast<std::uint32_t>(draw(random));
  }

  std::array<std::uint32_t, 4096> sizes_{};
};

[[noreturn]] void fail(const char* what);

inline char* checked(void* block) {
  if (block == nullptr) [[unlikely]] {
    fail("out of memory");
  }
  return static_cast<char*>(block);
}

// A block with its first byte written: no program allocates memory and leaves it alone.
inline char* allocate(std::size_t size) {
  char* block = checked(std::malloc(size));
  block[0] = 1;
  return block;
}

// Writes one byte in every `stride`.
inline void touch(char* block, std::size_t size, std::size_t stride) {
  for (std::size_t offset = 0; offset < size; offset += stride) block[offset] = 1;
}

// A fixed number of live blocks, of which a random one is replaced at each step.
class WorkingSet {
 public:
  explicit WorkingSet(std::size_t count) : blocks_(count) {}
  WorkingSet(const WorkingSet&) = delete;
  WorkingSet& operator=(const WorkingSet&) = delete;
  ~WorkingSet() {
    for (char* block : blocks_) std::free(block);
  }

  // Reads and frees a random block, then stores the one that `make` returns in its place.
  template <class Make>
  void replace(Random& random, const Make& make) {
    char*& slot = blocks_[random.below(blocks_.size())];
    if (slot != nullptr) {
      benchmark::DoNotOptimize(+slot[0]);
      std::free(slot);
    }
    slot = make();
  }

 private:
  std::vector<char*> blocks_;
};

// Runs work(0) to work(count - 1), each on a new thread, and waits for them.
void on_threads(std::size_t count, const std::function<void(std::size_t)>& work);

// Registers a row: one pass over a fixed amount of work, so every allocator gets the same calls.
bool add_row(const char* name, const std::function<void(benchmark::State&)>& run);

template <class... Parameters>
bool row(const char* name, void (*run)(benchmark::State&, Parameters...),
         std::type_identity_t<Parameters>... arguments) {
  return add_row(name, [=](benchmark::State& state) { run(state, arguments...); });
}

// Repeats `round`, which returns how many operations it did, and gives the nanoseconds for one. The
// allocator first gets some time and a few rounds to learn the pattern.
template <class Round>
double steady_ns(Round round) {
  const auto repeat = [&](int least_rounds, std::chrono::milliseconds least_time) {
    const auto start = std::chrono::steady_clock::now();
    std::chrono::duration<double, std::nano> time{};
    std::size_t operations = 0;
    for (int rounds = 0; rounds < least_rounds || time < least_time; ++rounds) {
      operations += round();
      time = std::chrono::steady_clock::now() - start;
    }
    return time.count() / static_cast<double>(operations);
  };
  repeat(4, std::chrono::milliseconds(30));
  return repeat(2, std::chrono::milliseconds(40));
}

// Runs `work` as the timed part of a row.
template <class Work>
void timed(benchmark::State& state, const Work& work) {
  while (state.KeepRunning()) work();
}

}  // namespace bench
