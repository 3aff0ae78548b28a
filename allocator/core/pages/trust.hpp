// Which sizes of block the program writes in full. Only their memory is made resident ahead of use.
#pragma once

#include "core/pages/retention.hpp"
#include "core/platform/os.hpp"
#include "core/policy.hpp"

namespace lfalloc::pages {

// Blocks up to this size touch each page of their slab anyway.
inline constexpr size_t kMostDenseBytes = kLeastPageBytes;

// How a slab or block came by the memory that was not resident, which it keeps until it is freed.
struct Origin {
  // Left to the program's own faults, and so perhaps never touched.
  std::uint32_t doubtful_units = 0;
  // Made resident on trust.
  std::uint32_t trusted_units : 31 = 0;
  // See Trust::mark().
  std::uint32_t is_marked : 1 = 0;

  [[nodiscard]] size_t new_units() const { return size_t{doubtful_units} + trusted_units; }
  // Otherwise what its pages hold may be an earlier block's.
  [[nodiscard]] bool is_evidence(Run run) const { return 2 * new_units() >= run.units; }
};

inline std::array<std::uint64_t*, 3> sampled_pages(Run run) {
  const auto page = [run](size_t eighths, size_t after) {
    return reinterpret_cast<std::uint64_t*>(run.start + run.bytes() / 8 * eighths +
                                            after * kLeastPageBytes);
  };
  return {page(3, 0), page(3, 1), page(6, 0)};
}

// Whether a few pages away from the ends all hold something. Two adjoin, so that no pattern of
// block headers passes. An untouched page does not become resident by this, unless the block
// `is_live`: it may then have guard markers, so the kernel tries each page first.
[[gnu::noinline]] inline bool looks_written(Run run, bool is_marked = false, bool is_live = false) {
  return std::ranges::all_of(sampled_pages(run), [=](std::uint64_t* page) {
    auto* bytes = reinterpret_cast<std::byte*>(page);
    const size_t lead = address_of(bytes) % os::page_size();
    if (is_live && !os::populate(bytes - lead, lead + kLeastPageBytes)) return false;
    return *page != (is_marked ? kGoldenRatio : 0) ||
           !is_all(bytes + sizeof *page, bytes + kLeastPageBytes, std::byte{0});
  });
}

// Trust is a number of units for each doubling of the size, and prefaulting spends it. A freed
// block earns twice the new memory that it took if it turns out written, and costs as much if not.
// One that shows neither returns what was spent on it. It is spent only below the
// recent peak, so a program that changes its habits does not grow by it.
//
// Any thread may call any method. A lost update only makes one decision a little off.
class Trust {
 public:
  [[nodiscard]] size_t units_for(size_t block_bytes) {
    if (block_bytes <= kMostDenseBytes)
      return dense_debt_.load(kRelaxed) < policy::kMostDenseDebtBytes ? SIZE_MAX : 1;
    // A block that mostly fits below the peak counts as below it.
    const size_t below = units_below_peak();
    const size_t margin = std::min(below / 4, pages::units_for(policy::kMostDenseDebtBytes));
    return std::min(earned(block_bytes).load(kRelaxed), below + margin);
  }

  // Dense slabs need no evidence, but other sizes may take the rest of their huge pages and leave
  // it untouched. So that is a debt, which they pay by using it, or by using ten times as much.
  void note_dense_slab(bool was_resident) {
    const size_t debt = dense_debt_.load(kRelaxed);
    if (debt != 0)
      dense_debt_.store(excess(debt, (was_resident ? kUnitBytes : 0) + kUnitBytes / 10), kRelaxed);
  }

  // For new memory, which is to be prefaulted if `is_trusted`.
  Origin stake(size_t block_bytes, size_t units, bool is_trusted) {
    if (block_bytes <= kMostDenseBytes) {
      if (units > 1)
        dense_debt_.store(dense_debt_.load(kRelaxed) + (units - 1) * kUnitBytes, kRelaxed);
      return {};
    }
    if (!is_trusted) {
      g_usage.note_doubtful(units * kUnitBytes);
      return {.doubtful_units = static_cast<std::uint32_t>(units)};
    }
    earned(block_bytes).store(excess(earned(block_bytes).load(kRelaxed), units), kRelaxed);
    return {.trusted_units = static_cast<std::uint32_t>(units) & INT32_MAX};
  }

  // A block that is filled with zeroes looks untouched. So once a long one has, the next of its
  // size get a word in each sampled page, which such a program overwrites. Not for calloc.
  void mark(Origin& origin, Run run) const {
    origin.is_marked = run.bytes() >= policy::kLeastMarkedBytes && origin.is_evidence(run) &&
                       (sizes_seen_blank_.load(kRelaxed) & std::bit_floor(run.bytes())) != 0;
    if (!origin.is_marked) return;
    for (std::uint64_t* page : sampled_pages(run)) *page = kGoldenRatio;
  }

  // As the memory is freed. `run` is empty if it cannot be read.
  void review(size_t block_bytes, Origin origin, Run run) {
    if (origin.doubtful_units != 0) g_usage.note_doubtful(-(origin.doubtful_units * kUnitBytes));
    const size_t before = earned(block_bytes).load(kRelaxed);
    if (run.units == 0 || !origin.is_evidence(run)) {
      if (origin.trusted_units != 0)
        earned(block_bytes).store(before + origin.trusted_units, kRelaxed);
      return;
    }
    const size_t most = std::max(pages::units_for(policy::kMostTrustBytes), run.units);
    const size_t stake = 2 * origin.new_units();
    const bool is_written = looks_written(run, origin.is_marked);
    earned(block_bytes)
        .store(is_written ? std::min(before + stake, most) : excess(before, stake), kRelaxed);
    if (!is_written)
      sizes_seen_blank_.store(sizes_seen_blank_.load(kRelaxed) | std::bit_floor(block_bytes),
                              kRelaxed);
  }

 private:
  Atomic<size_t>& earned(size_t block_bytes) { return units_[highest_bit(block_bytes)]; }

  std::array<Atomic<size_t>, kWordBits> units_{};
  Atomic<size_t> dense_debt_{0};
  Atomic<Bits> sizes_seen_blank_{0};
};

inline constinit Trust g_trust;

}  // namespace lfalloc::pages
