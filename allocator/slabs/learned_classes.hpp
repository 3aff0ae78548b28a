// Which fine classes are in use. A process starts with none, and learns those that save it memory.
#pragma once

#include "slabs/size_classes.hpp"

namespace lfalloc::slabs {

// Each class in use costs partly filled slabs and a share of every cache, so a fine one is taken up
// only once it would have saved kWorthwhileBytes. The evidence is a sample: the request that uses
// up a slab of new memory stands for that whole slab. Evenly spread sizes would take up every fine
// class, which slows a modest heap and saves it nothing, so a size that repeats, or any in a large
// heap, weighs more.
//
// Any thread may call any method. Every value that an entry ever has is a class that holds its
// sizes, so a race or a stop only loses some evidence.
class LearnedClasses {
 public:
  static constexpr std::size_t kWorthwhileBytes = 1536 * kKiB;
  static constexpr std::size_t kModestUnits = pages::units_for(48 * kMiB);
  static constexpr std::size_t kWeightOfHotSize = 8;
  static constexpr std::size_t kWeightInLargeHeap = 32;

  // `size` is from 1 to kMostSlabBytes.
  [[nodiscard]] SizeClass class_for(std::size_t size) const {
    const SizeClass coarse = look_up_class(size);
    const SizeClass fine = fine_[std::min((size - 1) / kAlignment, kEntries - 1)].load(kRelaxed);
    return fine != 0 ? fine : coarse;
  }

  // It changes whenever class_for() does.
  [[nodiscard]] std::uint32_t version() const { return version_.load(kAcquire); }

  void note_slab_used_up(SizeClass used, std::size_t size, std::size_t alignment,
                         std::size_t used_units);

 private:
  // The last entry stands for all longer requests, and stays 0.
  static constexpr std::size_t kEntries = 64 * kKiB / kAlignment;

  void take_up(SizeClass size_class);

  Atomic<std::uint32_t> version_{0};
  std::array<Atomic<std::uint32_t>, kClassCount> savings_{};
  std::array<Atomic<std::uint32_t>, kClassCount> last_sizes_{};
  std::array<Atomic<std::uint8_t>, kEntries> fine_{};
};

inline constinit LearnedClasses g_learned_classes;

// Whether every block of the class has this alignment, which is at most the unit's.
constexpr bool has_alignment(SizeClass size_class, std::size_t alignment) {
  return (block_bytes(size_class) & (alignment - 1)) == 0 &&
         (alignment <= kCacheLine || kShapes[size_class].layout != Layout::kStaggered);
}

}  // namespace lfalloc::slabs
