// Which sizes of block the program writes in full. Only their memory is made resident ahead of use.
#pragma once

#include "core/pages/retention.hpp"
#include "core/policy.hpp"

namespace lfalloc::pages {

// Blocks up to this size touch each page of their slab anyway.
inline constexpr std::size_t kMostDenseBytes = kLeastPageBytes;

// How a slab or block came by the memory that was not resident, which it keeps until it is freed.
struct Origin {
  // Left to the program's own faults, and so perhaps never touched.
  std::uint32_t doubtful_units = 0;
  // Made resident on trust.
  std::uint32_t trusted_units : 31 = 0;
  // See Trust::mark().
  std::uint32_t is_marked : 1 = 0;

  [[nodiscard]] std::size_t new_units() const {
    return std::size_t{doubtful_units} + trusted_units;
  }
  // Otherwise what its pages hold may be an earlier block's.
  [[nodiscard]] bool is_evidence(Run run) const { return 2 * new_units() >= run.units; }
};

// Whether a few pages away from the ends all hold something. Two adjoin, so that no pattern of
// block headers passes. An untouched page does not become resident by this, unless the block
// `is_live`: it may then have guard markers, so the kernel tries each page first.
bool looks_written(Run run, bool is_marked = false, bool is_live = false);

// Trust is a number of units for each doubling of the size, and prefaulting spends it. A freed
// block earns twice the new memory that it took if it turns out written, and costs as much if not.
// One that shows neither returns what was spent on it. It is spent only below the
// recent peak, so a program that changes its habits does not grow by it.
//
// Any thread may call any method. A lost update only makes one decision a little off.
class Trust {
 public:
  [[nodiscard]] std::size_t units_for(std::size_t block_bytes) {
    if (block_bytes <= kMostDenseBytes)
      return dense_debt_.load(kRelaxed) < policy::kMostDenseDebtBytes ? SIZE_MAX : 1;
    // A block that mostly fits below the peak counts as below it.
    const std::size_t below = units_below_peak();
    const std::size_t margin = std::min(below / 4, pages::units_for(policy::kMostDenseDebtBytes));
    return std::min(earned(block_bytes).load(kRelaxed), below + margin);
  }

  // Dense slabs need no evidence, but other sizes may take the rest of their huge pages and leave
  // it untouched. So that is a debt, which they pay by using it, or by using ten times as much.
  void note_dense_slab(bool was_resident) {
    const std::size_t debt = dense_debt_.load(kRelaxed);
    if (debt != 0)
      dense_debt_.store(excess(debt, (was_resident ? kUnitBytes : 0) + kUnitBytes / 10), kRelaxed);
  }

  // For new memory, which is to be prefaulted if `is_trusted`.
  Origin stake(std::size_t block_bytes, std::size_t units, bool is_trusted);
  // A block that is filled with zeroes looks untouched. So once a long one has, the next of its
  // size get a word in each sampled page, which such a program overwrites. Not for calloc.
  void mark(Origin& origin, Run run) const;
  // As the memory is freed. `run` is empty if it cannot be read.
  void review(std::size_t block_bytes, Origin origin, Run run);

 private:
  Atomic<std::size_t>& earned(std::size_t block_bytes) { return units_[highest_bit(block_bytes)]; }

  std::array<Atomic<std::size_t>, kWordBits> units_{};
  Atomic<std::size_t> dense_debt_{0};
  Atomic<Bits> sizes_seen_blank_{0};
};

inline constinit Trust g_trust;

}  // namespace lfalloc::pages
