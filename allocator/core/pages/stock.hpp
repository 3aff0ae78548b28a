// Numbered records that are reused and never unmapped, so a stalled thread may read one at any
// time.
#pragma once

#include <lfalloc/detail/tagged_stack.hpp>

#include "core/pages/mapping.hpp"
#include "core/platform/bits.hpp"
#include "core/platform/shard.hpp"

namespace lfalloc::pages {

// A Record is a StackLink with a `number`, and is zero when it is first taken.
template <class Record>
class Stock {
 public:
  // Any number is safe. Null or all zero if there is no such record yet.
  [[nodiscard]] Record* find(std::uint32_t number) const {
    const size_t place = number + kFirstLength;
    Record* segment = segments_[highest_bit(place / kFirstLength)].load(kAcquire);
    return segment != nullptr ? segment + (place - std::bit_floor(place)) : nullptr;
  }

  // Null if memory has run out.
  Record* take() {
    detail::StackLink* link = nullptr;
    if (any_shard([&](size_t shard) { return (link = spare_[shard].pop()) != nullptr; }))
      return static_cast<Record*>(link);
    std::uint32_t number = made_.load(kRelaxed);
    do {
      const size_t length = std::bit_floor(number + kFirstLength);
      if (map_once(segments_[highest_bit(length / kFirstLength)], length) == nullptr)
        return nullptr;
    } while (!made_.compare_exchange_weak(number, number + 1, kRelaxed));
    find(number)->number = number;
    return find(number);
  }

  void give_back(Record& record) { spare_[current_shard()].push(record); }

 private:
  friend Inspector;

  // Each segment is twice as long as the one before.
  static constexpr size_t kFirstLength = kWordBits;
  struct alignas(kCacheLine) Spares : detail::TaggedStack<> {};

  std::array<Spares, kShards> spare_{};
  std::array<Atomic<Record*>, 27> segments_{};
  Atomic<std::uint32_t> made_{0};
};

}  // namespace lfalloc::pages
