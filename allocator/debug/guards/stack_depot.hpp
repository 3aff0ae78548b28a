// Each distinct stack once, by a number.
#pragma once

#include <array>

#include "debug/guards/watched_block.hpp"

namespace lfalloc::guards {

// Entries are only ever added, and each is complete before a CAS publishes it. Racers may each add
// the same stack. All zero is empty.
class StackDepot {
 public:
  // 0 is the empty stack, which is also the answer once the depot is full.
  using Number = std::uint32_t;

  Number save(Stack stack) {
    std::uint64_t hash = 0;
    for (const std::uintptr_t address : stack)
      hash = (std::rotl(hash, 23) + address) * kGoldenRatio;
    Atomic<Number>& bucket = buckets_[hash >> (64 - kBucketBits)];
    Number first = bucket.load(kAcquire);
    for (Number number = first; number != 0; number = static_cast<Number>(words_[number] >> 32)) {
      if (std::ranges::equal(stack_of(number), stack)) return number;
    }
    const std::size_t number = used_words_.fetch_add(stack.size() + 1, kRelaxed) + 1;
    if (number + stack.size() >= words_.size()) return 0;
    std::ranges::copy(stack, &words_[number + 1]);
    do {
      words_[number] = std::uint64_t{first} << 32 | stack.size();
    } while (!bucket.compare_exchange_weak(first, static_cast<Number>(number), kRelease, kRelaxed));
    return static_cast<Number>(number);
  }

  [[nodiscard]] Stack stack_of(Number number) const {
    return {&words_[number + 1], words_[number] & UINT32_MAX};
  }

 private:
  static constexpr unsigned kBucketBits = 18;

  Atomic<std::size_t> used_words_;
  std::array<Atomic<Number>, std::size_t{1} << kBucketBits> buckets_;
  // An entry is a word with the next entry in its bucket and the depth, and then the addresses.
  std::array<std::uintptr_t, 128 * kMiB / sizeof(std::uintptr_t)> words_;
};

}  // namespace lfalloc::guards
