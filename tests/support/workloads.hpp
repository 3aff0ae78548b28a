// Allocation work for tests that care about its surroundings rather than its details.
#pragma once

#include <malloc.h>

#include <array>
#include <cstdlib>
#include <utility>

#include "support/expect.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {

// From the smallest class to a block that is mapped on its own.
constexpr std::array<size_t, 9> kSizesOfEveryKind = {
    1, 48, 1000, 5000, 40 * kKiB, 300 * kKiB, 3 * kMiB, 20 * kMiB, 100 * kMiB};

// Blocks linked through their first words, so that holding them takes no other memory.
class Chain {
 public:
  Chain() = default;
  Chain(const Chain&) = delete;
  Chain& operator=(const Chain&) = delete;
  ~Chain() { clear(); }

  // False if malloc refused.
  bool add(size_t size) {
    void* block = std::malloc(size);
    if (block == nullptr) return false;
    *static_cast<void**>(block) = std::exchange(top_, block);
    return true;
  }

  // Adds resident blocks of `size` that come to at least `total` bytes.
  void add_resident(size_t total, size_t size) {
    for (size_t added = 0; added < total; added += size) {
      EXPECT(add(size));
      touch_pages(static_cast<void**>(top_) + 1, size - sizeof(void*));
    }
  }

  // Adds blocks until malloc refuses, and returns their total size.
  size_t add_until_refused(size_t size) {
    size_t total = 0;
    for (; add(size); total += size) {
      // A limit that does not work must not take the machine's memory.
      EXPECT(total < kGiB);
    }
    return total;
  }

  void clear() {
    while (top_ != nullptr) std::free(std::exchange(top_, *static_cast<void**>(top_)));
  }

 private:
  void* top_ = nullptr;
};

// Allocates, writes and frees `total` bytes.
inline void burst(size_t total, size_t size) { Chain().add_resident(total, size); }

// Goes through refills, slab and region growth, large and huge blocks, realloc and purging.
inline void use_every_path() {
  burst(kMiB, 48);
  burst(8 * kMiB, 5000);
  void* grown = std::malloc(1);
  fill_pattern(grown, 1, 0);
  for (const size_t size : kSizesOfEveryKind) {
    grown = std::realloc(grown, size);
    void* zeroed = std::calloc(1, size);
    void* aligned = std::aligned_alloc(64 * kKiB, size);
    EXPECT(grown != nullptr && zeroed != nullptr && aligned != nullptr);
    EXPECT(has_pattern(grown, 1, 0) && is_zero(zeroed, 1) && malloc_usable_size(aligned) >= size);
    std::free(zeroed);
    std::free(aligned);
  }
  std::free(grown);
  malloc_trim(0);
}

}  // namespace lfalloc::testing
