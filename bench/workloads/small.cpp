// One thread allocates a batch of 16-256 byte blocks and frees it, over and over.
#include <algorithm>
#include <numeric>

#include "support.hpp"

namespace bench {
namespace {

enum class Order { kLastInFirstOut, kFirstInFirstOut, kRandom };

std::vector<std::uint32_t> freeing_order(Order order, std::size_t batch) {
  std::vector<std::uint32_t> indices(batch);
  std::iota(indices.begin(), indices.end(), 0U);
  if (order == Order::kLastInFirstOut) std::reverse(indices.begin(), indices.end());
  if (order == Order::kRandom) Random(1).shuffle(indices);
  return indices;
}

void batches(benchmark::State& state, Order order, std::size_t batch, std::size_t total) {
  const Sizes sizes = Sizes::uniform(16, 256);
  const std::vector<std::uint32_t> indices = freeing_order(order, batch);
  std::vector<char*> blocks(batch);
  timed(state, [&, total, slots = blocks.data()] {
    for (std::size_t made = 0; made < total;) {
      for (char*& block : blocks) block = allocate(sizes[made++]);
      for (const std::uint32_t index : indices) std::free(slots[index]);
    }
  });
}

const std::array kSmallRows{
    row("small/lifo-10", batches, Order::kLastInFirstOut, 10, 6'000'000),
    row("small/lifo-1000", batches, Order::kLastInFirstOut, 1000, 5'000'000),
    row("small/lifo-100000", batches, Order::kLastInFirstOut, 100'000, 2'000'000),
    row("small/fifo-1000", batches, Order::kFirstInFirstOut, 1000, 5'000'000),
    row("small/fifo-100000", batches, Order::kFirstInFirstOut, 100'000, 2'000'000),
    row("small/random-1000", batches, Order::kRandom, 1000, 5'000'000),
    row("small/random-100000", batches, Order::kRandom, 100'000, 1'500'000),
};

}  // namespace
}  // namespace bench
