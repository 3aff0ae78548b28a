// Seeded random calls on one thread, checked for overlap, contents and alignment.
#include <map>
#include <vector>

#include "concurrency/stress/marked_block.hpp"
#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

class Model {
 public:
  explicit Model(std::uint64_t stream) : dice_(stream) {}

  // Drifts towards a random population, so that slabs fill, drain and pass to other classes.
  void run_phase(size_t steps) {
    const size_t population = size_t{1} << dice_.below(15);
    const size_t favourite = dice_.below(size_t{16} << dice_.below(11));
    const bool newest_first = dice_.one_in(3);
    for (size_t step = 0; step < steps; ++step) {
      if (live_.empty() || dice_.below(100) < (live_.size() < population ? 70U : 20U)) {
        enter(MarkedBlock(dice_, dice_.one_in(2) ? favourite : dice_.size()));
        continue;
      }
      MarkedBlock block = leave(newest_first ? live_.size() - 1 : dice_.below(live_.size()));
      if (dice_.one_in(5)) {
        block.resize(dice_, dice_.one_in(2) ? dice_.size() : dice_.below(2 * block.usable() + 1));
        enter(block);
      } else {
        block.release();
      }
      if (dice_.one_in(2000)) calls::purge();
    }
    for (const MarkedBlock& block : live_) block.verify();
  }

  size_t release_all() {
    while (!live_.empty()) leave(0).release();
    return entered_;
  }

 private:
  void enter(const MarkedBlock& block) {
    const auto [range, is_new] = ranges_.emplace(block.begin(), block.end());
    EXPECT(is_new);
    if (range != ranges_.begin()) EXPECT_AT_MOST(std::prev(range)->second, block.begin());
    if (std::next(range) != ranges_.end()) EXPECT_AT_MOST(block.end(), std::next(range)->first);
    live_.push_back(block);
    ++entered_;
  }

  MarkedBlock leave(size_t index) {
    const MarkedBlock block = std::exchange(live_[index], live_.back());
    live_.pop_back();
    ranges_.erase(block.begin());
    return block;
  }

  Dice dice_;
  std::vector<MarkedBlock> live_;
  std::map<std::uintptr_t, std::uintptr_t> ranges_;
  size_t entered_ = 0;
};

TEST_CASE("random calls agree with the model") {
  constexpr size_t kStepsInPhase = 10'000;
  const size_t phases = scaled(40) + 1;
  Model model(0);
  for (size_t phase = 0; phase < phases; ++phase) model.run_phase(kStepsInPhase);
  CHECK(model.release_all() > phases * kStepsInPhase / 4);
}

}  // namespace
}  // namespace lfalloc::testing
