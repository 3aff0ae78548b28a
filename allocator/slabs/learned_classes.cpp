#include "slabs/learned_classes.hpp"

namespace lfalloc::slabs {

// Every fine class that could have served the request gets credit for what it would have saved.
[[gnu::noinline]] void LearnedClasses::note_slab_used_up(SizeClass used, std::size_t size,
                                                         std::size_t alignment,
                                                         std::size_t used_units) {
  const Shape shape = kShapes[used];
  const bool is_hot = last_sizes_[used].load(kRelaxed) == size;
  last_sizes_[used].store(static_cast<std::uint32_t>(size), kRelaxed);
  const std::size_t modest_weight = is_hot ? kWeightOfHotSize : 1;
  const std::size_t weight = used_units > kModestUnits ? kWeightInLargeHeap : modest_weight;
  const auto* candidate = std::ranges::lower_bound(kClassesBySize, size, {}, block_bytes);
  SizeClass best = 0;
  std::size_t most_saved = kWorthwhileBytes;
  for (; candidate != kClassesBySize.end() && block_bytes(*candidate) < shape.footprint();
       ++candidate) {
    if (!is_fine(*candidate) || !has_alignment(*candidate, alignment)) continue;
    Atomic<std::uint32_t>& savings = savings_[*candidate];
    const std::size_t saved =
        savings.load(kRelaxed) +
        excess(shape.footprint(), kShapes[*candidate].footprint()) * shape.capacity * weight;
    savings.store(static_cast<std::uint32_t>(saved), kRelaxed);
    if (saved <= most_saved) continue;
    best = *candidate;
    most_saved = saved;
  }
  if (best != 0) take_up(best);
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
