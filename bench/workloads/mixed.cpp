// Each thread replaces random blocks of skewed sizes in a working set of its own. Every cache line
// of a new block is written, and a block is read before it is freed.
#include "support.hpp"

namespace bench {
namespace {

void skewed_churn(benchmark::State& state, std::size_t threads, std::size_t live_each,
                  std::size_t steps_each) {
  const Sizes sizes = Sizes::skewed();
  const auto churn = [&](std::size_t thread) {
    Random random(thread);
    WorkingSet blocks(live_each);
    for (std::size_t step = 0; step < steps_each; ++step) {
      blocks.replace(random, [size = sizes[step]] {
        char* block = allocate(size);
        touch(block, size, kCacheLine);
        return block;
      });
    }
  };
  // One thread means the main one, because glibc takes no locks until a second has started.
  timed(state, [&] { threads == 1 ? churn(0) : on_threads(threads, churn); });
}

const std::array kMixedRows{
    row("mixed/1-thread", skewed_churn, 1, 100'000, 700'000),
    row("mixed/2-threads", skewed_churn, 2, 50'000, 700'000),
    row("threads/64", skewed_churn, 64, 1000, 80'000),
};

}  // namespace
}  // namespace bench
