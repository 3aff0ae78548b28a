// Marked blocks from a memory resource, and pools to take them from.
#pragma once

#include <vector>

#include <lfalloc/memory_resource.hpp>

#include "concurrency/stress/dice.hpp"
#include "support/expect.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {

// Filled from end to end, so that a second owner of any byte shows.
struct Held {
  void* start = nullptr;
  size_t bytes = 0;
  size_t alignment = 0;
  std::uint64_t seed = 0;

  // `start` may be null, from a pool that is full.
  static Held mark(void* start, size_t bytes, size_t alignment) {
    static thread_local std::uint64_t serial = 0;
    if (start == nullptr) return {};
    EXPECT(is_aligned(start, alignment));
    const Held held{start, bytes, alignment, address_of(&serial) * ++serial};
    fill_pattern(start, bytes, held.seed);
    return held;
  }
  static Held from(std::pmr::memory_resource& resource, size_t bytes, size_t alignment = 16) {
    return mark(resource.allocate(bytes, alignment), bytes, alignment);
  }
  static Held if_room(PoolResource& pool, size_t bytes, size_t alignment = 16) {
    return mark(pool.try_allocate(bytes, alignment), bytes, alignment);
  }

  explicit operator bool() const { return start != nullptr; }

  void return_to(std::pmr::memory_resource& resource) const {
    if (start == nullptr) return;
    EXPECT(has_pattern(start, bytes, seed));
    resource.deallocate(start, bytes, alignment);
  }
};

inline std::vector<Held> fill(PoolResource& pool, size_t bytes, size_t alignment = 16) {
  std::vector<Held> blocks;
  while (const Held held = Held::if_room(pool, bytes, alignment)) blocks.push_back(held);
  return blocks;
}

inline void return_all(std::vector<Held>& blocks, std::pmr::memory_resource& resource) {
  for (const Held& held : blocks) held.return_to(resource);
  blocks.clear();
}

// Mostly small, and now and then up to 2^`most_bits` bytes.
inline size_t random_bytes(Dice& dice, size_t most_bits) {
  return dice.below(size_t{1} << (dice.one_in(16) ? most_bits - dice.below(5) : 7));
}

inline size_t random_alignment(Dice& dice) {
  return size_t{1} << dice.below(dice.one_in(16) ? 13 : 5);
}

// A pool on a buffer of its own, which starts `offset` bytes into a block and has guards around it.
class BufferPool {
 public:
  explicit BufferPool(size_t bytes, size_t offset = 0)
      : memory_(marked_memory(kGuard + offset + bytes + kGuard)),
        before_(kGuard + offset),
        pool_(memory_.data() + before_, bytes),
        whole_(largest_block()) {}
  BufferPool(const BufferPool&) = delete;
  BufferPool& operator=(const BufferPool&) = delete;
  ~BufferPool() {
    for (size_t i = 0; i < before_; ++i) EXPECT(memory_[i] == kMark);
    for (size_t i = 1; i <= kGuard; ++i) EXPECT(memory_[memory_.size() - i] == kMark);
  }

  PoolResource& operator*() { return pool_; }
  PoolResource* operator->() { return &pool_; }

  // The largest block that the pool could give when it was new.
  [[nodiscard]] size_t whole() const { return whole_; }
  // Whether it can give that again, which shows that no byte is lost.
  bool is_whole() { return can_give(whole_); }

 private:
  static constexpr size_t kGuard = 64;
  static constexpr unsigned char kMark = 0xA5;

  static std::vector<unsigned char> marked_memory(size_t bytes) {
    return std::vector<unsigned char>(bytes, kMark);
  }

  bool can_give(size_t bytes) {
    void* block = pool_.try_allocate(bytes);
    if (block != nullptr) pool_.deallocate(block, bytes);
    return block != nullptr;
  }

  size_t largest_block() {
    size_t bytes = 0;
    for (size_t step = std::bit_floor(memory_.size()); step != 0; step /= 2) {
      if (can_give(bytes + step)) bytes += step;
    }
    return bytes;
  }

  std::vector<unsigned char> memory_;
  size_t before_;
  PoolResource pool_;
  size_t whole_;
};

}  // namespace lfalloc::testing
