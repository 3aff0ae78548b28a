// Which fine classes are in use. A process starts with none, and learns those that save it memory.
#pragma once

#include "core/slabs/size_classes.hpp"

namespace lfalloc::slabs {

// A fine class is taken up for a size that repeats, once it would have saved enough. The evidence
// is a sample: the request that uses up a slab stands for that whole slab. Sizes that vary get
// none, since the holes in their earlier slabs would then serve almost no request.
//
// Any thread may call any method. Every value that an entry ever has is a class that holds its
// sizes, so a race or a stop only loses some evidence.
class LearnedClasses {
 public:
  // `size` is from 1 to kMostSlabBytes.
  [[nodiscard]] SizeClass class_for(std::size_t size) const {
    const SizeClass coarse = look_up_class(size);
    const SizeClass fine = fine_[std::min((size - 1) / kAlignment, kEntries - 1)].load(kRelaxed);
    return fine != 0 ? fine : coarse;
  }

  // It changes whenever class_for() does.
  [[nodiscard]] std::uint32_t version() const { return version_.load(kAcquire); }

  void note_slab_used_up(SizeClass used, std::size_t size, std::size_t alignment);

 private:
  // The last entry stands for all longer requests, and stays 0.
  static constexpr std::size_t kEntries = std::bit_ceil(kMostFineBytes) / kAlignment;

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

// The shortest class, learned or not, from `candidate` on. It is the round one at the latest.
inline SizeClass first_aligned_class(const std::uint8_t* candidate, std::size_t alignment) {
  while (!has_alignment(*candidate, alignment)) ++candidate;
  return *candidate;
}

}  // namespace lfalloc::slabs
