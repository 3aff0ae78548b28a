// Large blocks, and the calls other than malloc.
#include <cstring>

#include "support.hpp"

namespace bench {
namespace {

// Times `steps` replacements among `live` blocks, each by make(step, random).
template <class Make>
void replace_blocks(benchmark::State& state, std::size_t live, std::size_t steps,
                    const Make& make) {
  timed(state, [&] {
    Random random(1);
    WorkingSet blocks(live);
    for (std::size_t step = 0; step < steps; ++step) {
      blocks.replace(random, [&] { return make(step, random); });
    }
  });
}

void large_blocks(benchmark::State& state) {
  const Sizes sizes = Sizes::logarithmic(4 * kKiB, kMiB);
  replace_blocks(state, 200, 100'000, [&](std::size_t step, Random&) {
    char* block = allocate(sizes[step]);
    touch(block, sizes[step], kSmallestPage);
    return block;
  });
}

// As `std::vector<char>(size)` makes them.
void zero_filled_buffers(benchmark::State& state) {
  replace_blocks(state, 4, 40, [](std::size_t, Random& random) {
    const std::size_t size = random.between(5'000'000, 25'000'000);
    return static_cast<char*>(std::memset(allocate(size), 0, size));
  });
}

void zeroed_blocks(benchmark::State& state) {
  const Sizes sizes = Sizes::skewed();
  replace_blocks(state, 10'000, 1'500'000, [&](std::size_t step, Random&) {
    char* block = checked(std::calloc(1, sizes[step]));
    if (block[sizes[step] - 1] != 0) fail("calloc returned a block that is not zero");
    block[sizes[step] - 1] = 1;
    return block;
  });
}

// Alignments from 32 to 4,096 bytes, half of them a cache line.
void aligned_blocks(benchmark::State& state) {
  const Sizes sizes = Sizes::uniform(16, 2 * kKiB);
  replace_blocks(state, 5000, 1'000'000, [&](std::size_t step, Random& random) {
    const std::size_t alignment = step % 2 == 0 ? kCacheLine : std::size_t{32} << random.below(8);
    void* block = nullptr;
    if (posix_memalign(&block, alignment, sizes[step]) != 0) fail("out of memory");
    return static_cast<char*>(std::memset(block, 1, 1));
  });
}

// Buffers grow side by side to `limit` bytes, and each new part is written.
void grow_buffers(benchmark::State& state, std::size_t count, std::size_t limit, std::size_t rounds,
                  std::size_t (*next_size)(std::size_t)) {
  std::vector<char*> buffers(count);
  timed(state, [&] {
    for (std::size_t round = 0; round < rounds; ++round) {
      for (std::size_t size = 0; next_size(size) <= limit; size = next_size(size)) {
        const std::size_t grown = next_size(size);
        for (char*& buffer : buffers) {
          buffer = checked(std::realloc(buffer, grown));
          touch(buffer + size, grown - size, kCacheLine);
        }
      }
      for (char*& buffer : buffers) std::free(std::exchange(buffer, nullptr));
    }
  });
}

std::size_t by_a_line(std::size_t size) { return size + 48; }
std::size_t by_half(std::size_t size) { return size + size / 2 + 16; }

const std::array kLargeRows{
    row("large/4KiB-1MiB", large_blocks),
    row("large/5-25MB", zero_filled_buffers),
    row("realloc/append", grow_buffers, 64, 8 * kKiB, 200, by_a_line),
    row("realloc/geometric", grow_buffers, 4, 16 * kMiB, 4, by_half),
    row("calloc/mixed", zeroed_blocks),
    row("aligned/mixed", aligned_blocks),
};

}  // namespace
}  // namespace bench
