#include "core/slabs/learned_classes.hpp"

#include "core/policy.hpp"

namespace lfalloc::slabs {

[[gnu::noinline]] void LearnedClasses::note_slab_used_up(SizeClass used, std::size_t size,
                                                         std::size_t alignment) {
  const Shape shape = kShapes[used];
  const bool repeats = last_sizes_[used].load(kRelaxed) == size;
  last_sizes_[used].store(static_cast<std::uint32_t>(size), kRelaxed);
  const SizeClass tightest = first_aligned_class(
      std::ranges::lower_bound(kClassesBySize, size, {}, block_bytes), alignment);
  if (!is_fine(tightest)) return;
  const std::size_t saved =
      excess(shape.footprint(), kShapes[tightest].footprint()) * shape.capacity;
  const std::size_t before = savings_[tightest].load(kRelaxed);
  const std::size_t savings =
      repeats ? before + saved : excess(before, saved / policy::kRepeatShare);
  savings_[tightest].store(static_cast<std::uint32_t>(savings), kRelaxed);
  if (savings > policy::kWorthwhileSavingBytes) take_up(tightest);
}

// Its neighbours' credit was earned against the class that it replaces.
void LearnedClasses::take_up(SizeClass size_class) {
  static_assert(block_bytes(kClassCount - 1) < kEntries * kAlignment);
  const Shape shape = kShapes[size_class];
  for (std::size_t size = shape.block_bytes; size > kTooShort[size_class]; size -= kAlignment) {
    if (kShapes[class_for(size)].footprint() <= shape.footprint()) continue;
    fine_[(size - 1) / kAlignment].store(static_cast<std::uint8_t>(size_class), kRelaxed);
  }
  for (SizeClass other = 1; other < kClassCount; ++other) {
    if (kTooShort[other] == kTooShort[size_class]) savings_[other].store(0, kRelaxed);
  }
  version_.fetch_add(1, kRelease);
}

}  // namespace lfalloc::slabs
