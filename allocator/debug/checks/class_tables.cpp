// The check of the size classes, which every build makes as it compiles.
#include "core/slabs/size_classes.hpp"

namespace lfalloc::slabs {
namespace {

constexpr bool classes_are_sound() {
  for (SizeClass size_class = 1; size_class < kClassCount; ++size_class) {
    const Shape shape = kShapes[size_class];
    const std::size_t most = shape.block_bytes;
    const std::size_t least = kTooShort[size_class] + 1;
    if (most % kAlignment != 0 || shape.units >= pages::kShortRunUnits ||
        is_small(size_class) != (shape.layout == Layout::kSmall)) {
      return false;
    }
    if (is_fine(size_class)) continue;
    const auto chosen = shape.layout == Layout::kStaggered ? class_for : round_class_for;
    if (chosen(least) != size_class || chosen(std::min(most, kMostSlabBytes)) != size_class ||
        (least > 64 && (most - least) * 4 > least)) {
      return false;
    }
  }
  return std::ranges::adjacent_find(kClassesBySize, {}, block_bytes) == kClassesBySize.end();
}
static_assert(classes_are_sound() && kClassCount <= UINT8_MAX);

}  // namespace
}  // namespace lfalloc::slabs
