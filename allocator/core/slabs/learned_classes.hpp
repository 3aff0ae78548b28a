// Which fine classes are in use. A process starts with none, and learns those that save it memory.
#pragma once

#include "core/policy.hpp"
#include "core/slabs/size_classes.hpp"

namespace lfalloc::slabs {

// Whether every block of the class has this alignment, which is at most the unit's.
constexpr bool has_alignment(SizeClass size_class, size_t alignment) {
  return (block_bytes(size_class) & (alignment - 1)) == 0 &&
         (alignment <= kCacheLine || kShapes[size_class].layout != Layout::kStaggered);
}

// The shortest class, learned or not, from `candidate` on. It is the round one at the latest.
inline SizeClass first_aligned_class(const std::uint8_t* candidate, size_t alignment) {
  while (!has_alignment(*candidate, alignment)) ++candidate;
  return *candidate;
}

// A fine class is taken up for a size that repeats, once it would have saved enough. The evidence
// is a sample: the request that uses up a slab stands for that whole slab. Sizes that vary get
// none, since the holes in their earlier slabs would then serve almost no request.
//
// Any thread may call any method. Every value that an entry ever has is a class that holds its
// sizes, so a race or a stop only loses some evidence.
class LearnedClasses {
 public:
  // `size` is from 1 to kMostSlabBytes.
  [[nodiscard]] SizeClass class_for(size_t size) const {
    const SizeClass coarse = look_up_class(size);
    const SizeClass fine = fine_[std::min((size - 1) / kAlignment, kEntries - 1)].load(kRelaxed);
    return fine != 0 ? fine : coarse;
  }

  // It changes whenever class_for() does.
  [[nodiscard]] std::uint32_t version() const { return version_.load(kAcquire); }

  [[gnu::noinline]] void note_slab_used_up(SizeClass used, size_t size, size_t alignment) {
    const Shape shape = kShapes[used];
    const bool repeats = last_sizes_[used].load(kRelaxed) == size;
    last_sizes_[used].store(static_cast<std::uint32_t>(size), kRelaxed);
    const SizeClass tightest = first_aligned_class(
        std::ranges::lower_bound(kClassesBySize, size, {}, block_bytes), alignment);
    if (!is_fine(tightest)) return;
    const size_t saved = excess(shape.footprint(), kShapes[tightest].footprint()) * shape.capacity;
    const size_t before = savings_[tightest].load(kRelaxed);
    const size_t savings = repeats ? before + saved : excess(before, saved / policy::kRepeatShare);
    savings_[tightest].store(static_cast<std::uint32_t>(savings), kRelaxed);
    if (savings > policy::kWorthwhileSavingBytes) take_up(tightest);
  }

 private:
  // The last entry stands for all longer requests, and stays 0.
  static constexpr size_t kEntries = std::bit_ceil(kMostFineBytes) / kAlignment;

  // Its neighbours' credit was earned against the class that it replaces.
  void take_up(SizeClass size_class) {
    static_assert(block_bytes(kClassCount - 1) < kEntries * kAlignment);
    const Shape shape = kShapes[size_class];
    for (size_t size = shape.block_bytes; size > kTooShort[size_class]; size -= kAlignment) {
      if (kShapes[class_for(size)].footprint() <= shape.footprint()) continue;
      fine_[(size - 1) / kAlignment].store(static_cast<std::uint8_t>(size_class), kRelaxed);
    }
    for (SizeClass other = 1; other < kClassCount; ++other) {
      if (kTooShort[other] == kTooShort[size_class]) savings_[other].store(0, kRelaxed);
    }
    version_.fetch_add(1, kRelease);
  }

  Atomic<std::uint32_t> version_{0};
  std::array<Atomic<std::uint32_t>, kClassCount> savings_{};
  std::array<Atomic<std::uint32_t>, kClassCount> last_sizes_{};
  std::array<Atomic<std::uint8_t>, kEntries> fine_{};
};

inline constinit LearnedClasses g_learned_classes;

}  // namespace lfalloc::slabs
