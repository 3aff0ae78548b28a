// Mixed work on blocks that any thread, handler or forked child may free. It suits any malloc.
#pragma once

#include <malloc.h>

#include <array>
#include <atomic>
#include <cstdlib>
#include <random>

#include "support/expect.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {

// Each block starts with its size, and then has a pattern.
class Shelf {
 public:
  void replace_one(std::minstd_rand& random) {
    const size_t size =
        kMarkedBytes + random() % (random() % 64 == 0 ? kLimits[random() % 3] : 1000);
    auto* block = static_cast<size_t*>(std::malloc(size));
    EXPECT(block != nullptr);
    block[0] = size;
    fill_pattern(block + 1, kMarkedBytes - sizeof size, address_of(block));
    release(slots_[random() % slots_.size()].exchange(block));
  }

  void work(unsigned seed, int calls) {
    std::minstd_rand random(seed);
    while (calls-- != 0) replace_one(random);
  }

  void clear() {
    for (std::atomic<size_t*>& slot : slots_) release(slot.exchange(nullptr));
  }

 private:
  static constexpr size_t kMarkedBytes = 32;
  static constexpr std::array<size_t, 3> kLimits = {16 * kKiB, kMiB, 40 * kMiB};

  static void release(size_t* block) {
    if (block == nullptr) return;
    EXPECT(has_pattern(block + 1, kMarkedBytes - sizeof *block, address_of(block)));
    EXPECT_AT_MOST(block[0], malloc_usable_size(block));
    std::free(block);
  }

  std::array<std::atomic<size_t*>, 256> slots_{};
};

inline Shelf g_shelf;

}  // namespace lfalloc::testing
