// A block with known contents.
#pragma once

#include <algorithm>

#include "concurrency/stress/calls.hpp"
#include "concurrency/stress/dice.hpp"
#include "support/expect.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {

class MarkedBlock {
 public:
  // Through a random entry point.
  MarkedBlock(Dice& dice, size_t size) {
    size_t alignment = 16;
    switch (dice.below(8)) {
      case 0:
        if (dice.one_in(3)) {
          alignment = dice.alignment();
          start_ = static_cast<char*>(lfalloc_aligned_calloc(alignment, 1, size));
        } else {
          start_ = static_cast<char*>(calls::kCalloc(1, size));
        }
        EXPECT(start_ != nullptr);
        for_each_stripe(size, size, [&](size_t at, size_t n) { EXPECT(is_zero(start_ + at, n)); });
        break;
      case 1:
        alignment = dice.alignment();
        start_ = static_cast<char*>(calls::kAlignedAlloc(alignment, size));
        break;
      case 2:
        alignment = new_alignment_ = dice.alignment();
        start_ = static_cast<char*>(calls::kNew(alignment, size));
        break;
      case 3:
        start_ = static_cast<char*>(calls::kRealloc(nullptr, size));
        break;
      default:
        start_ = static_cast<char*>(calls::kMalloc(size));
    }
    mark(dice, size, alignment);
  }

  [[nodiscard]] std::uintptr_t begin() const { return address_of(start_); }
  [[nodiscard]] std::uintptr_t end() const { return begin() + usable_; }
  [[nodiscard]] size_t usable() const { return usable_; }

  void verify() const {
    EXPECT(calls::kUsableSize(start_) == usable_);
    verify_first(usable_);
  }

  // A block from operator new stays as it is.
  void resize(Dice& dice, size_t size) {
    verify();
    if (new_alignment_ != 0) return;
    size = std::max<size_t>(size, 1);
    const bool is_plain = !dice.one_in(3);
    const size_t alignment = is_plain ? 16 : dice.alignment();
    start_ = static_cast<char*>(is_plain ? calls::kRealloc(start_, size)
                                         : lfalloc_aligned_realloc(start_, alignment, size));
    EXPECT(start_ != nullptr);
    verify_first(std::min(size, usable_));
    mark(dice, size, alignment);
  }

  void release() const {
    verify();
    if (new_alignment_ != 0) {
      calls::delete_block(start_, new_alignment_);
    } else {
      calls::kFree(start_);
    }
  }

 private:
  // All of a small block, and samples of a large one, whose page faults would take all the time.
  // Only the part below `limit` is visited.
  template <typename Visit>
  static void for_each_stripe(size_t size, size_t limit, Visit visit) {
    constexpr size_t kStripe = 256;
    if (size <= 8 * kKiB) return visit(0, limit);
    const size_t stride = size <= 2 * kMiB ? 64 * kKiB : 2 * kMiB;
    const size_t last = size - kStripe;
    for (size_t at = 0; at + kStripe <= last && at < limit; at += stride) {
      visit(at, std::min(kStripe, limit - at));
    }
    if (last < limit) visit(last, limit - last);
  }

  void mark(Dice& dice, size_t size, size_t alignment) {
    EXPECT(start_ != nullptr && is_aligned(start_, alignment));
    usable_ = calls::kUsableSize(start_);
    EXPECT_AT_MOST(size, usable_);
    seed_ = dice.any();
    for_each_stripe(usable_, usable_,
                    [&](size_t at, size_t n) { fill_pattern(start_ + at, n, seed_ + at); });
  }

  void verify_first(size_t bytes) const {
    for_each_stripe(usable_, bytes,
                    [&](size_t at, size_t n) { EXPECT(has_pattern(start_ + at, n, seed_ + at)); });
  }

  char* start_ = nullptr;
  size_t usable_ = 0;
  size_t new_alignment_ = 0;
  std::uint64_t seed_ = 0;
};

}  // namespace lfalloc::testing
