// Blocks from the library under test, marked so that a second owner shows.
#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "source.hpp"
#include "support/expect.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {

// Only its start is written: most tests fork at each instruction, and pay for every page.
struct Block {
  void* start = nullptr;
  size_t size = 0;
  std::uint64_t seed = 0;

  static Block mark(void* start, size_t size) {
    static std::atomic<std::uint64_t> serial;
    EXPECT(start != nullptr && is_aligned(start, 16));
    const Block block{start, size, ++serial};
    fill_pattern(start, block.marked_bytes(), block.seed);
    return block;
  }
  static Block allocate(size_t size) { return mark(g_source.allocate(size), size); }

  [[nodiscard]] size_t marked_bytes() const { return std::min<size_t>(size, 64); }
  void check() const { EXPECT(has_pattern(start, marked_bytes(), seed)); }
  void free() const {
    check();
    g_source.free(start, size);
  }
};

// A stack of live blocks. It is not re-entrant, but is consistent whenever it calls the library.
class Pile {
 public:
  [[nodiscard]] size_t count() const { return count_; }
  [[nodiscard]] std::span<Block> blocks() { return {blocks_.data(), count_}; }

  void push(Block block) {
    EXPECT(count_ < blocks_.size());
    for (const Block& other : blocks()) {
      EXPECT(address_of(block.start) >= address_of(other.start) + other.size ||
             address_of(other.start) >= address_of(block.start) + block.size);
    }
    blocks_[count_++] = block;
  }
  Block pop() {
    EXPECT(count_ != 0);
    return blocks_[--count_];
  }

  void allocate(size_t count, size_t size) {
    for (size_t i = 0; i < count; ++i) push(Block::allocate(size));
  }
  void free(size_t count = SIZE_MAX) {
    for (; count != 0 && count_ != 0; --count) pop().free();
  }
  void free_oldest() {
    std::rotate(blocks_.data(), blocks_.data() + 1, blocks_.data() + count_);
    free(1);
  }
  // From the bottom block on, which leaves holes in many slabs.
  void free_every(size_t stride) {
    for (size_t left = (count_ + stride - 1) / stride; left-- != 0;) {
      std::swap(blocks_[left * stride], blocks_[count_ - 1]);
      free(1);
    }
  }

 private:
  size_t count_ = 0;
  std::array<Block, 4096> blocks_{};
};

// Every live block but those of a call in progress. Whoever interrupts the call may free them.
inline Pile g_live;

}  // namespace lfalloc::testing
