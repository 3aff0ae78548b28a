#include "core/slabs/size_classes.hpp"

#include "support/catch.hpp"

namespace lfalloc::slabs {
namespace {

TEST_CASE("every size gets a class that holds it, and wastes at most a quarter") {
  for (std::size_t size = 1; size <= kMostSlabBytes; ++size) {
    const std::size_t bytes = block_bytes(class_for(size));
    if (bytes < size || look_up_class(size) != class_for(size) ||
        (size <= kMostSmallBytes && bytes != rounded_size(size)) ||
        (size > 64 && (bytes - size) * 4 > size)) {
      FAIL("size " << size << " gets " << bytes);
    }
  }
  CHECK(class_for(0) == class_for(1));
}

TEST_CASE("every size from 256 bytes to 56 KiB has some class that wastes at most a tenth") {
  for (std::size_t size = 256; size <= 56 * kKiB; ++size) {
    const auto fits = [=](Shape shape) {
      return shape.block_bytes >= size && shape.footprint() <= size + size / 10;
    };
    if (std::ranges::none_of(kShapes, fits)) FAIL("size " << size);
  }
}

TEST_CASE("a size that is a multiple of an alignment has a class that is one too") {
  for (std::size_t alignment = kAlignment; alignment <= pages::kUnitBytes; alignment *= 2) {
    for (std::size_t size = alignment; size <= kMostSlabBytes; size += alignment) {
      if (block_bytes(round_class_for(size)) % alignment != 0) FAIL(size << " at " << alignment);
    }
  }
}

TEST_CASE("a slab holds its blocks and wastes at most an eighth") {
  for (SizeClass size_class = 1; size_class < kClassCount; ++size_class) {
    const Shape shape = kShapes[size_class];
    const std::size_t room = shape.units * pages::kUnitBytes;
    const std::size_t used = std::size_t{shape.capacity} * shape.block_bytes +
                             (shape.layout == Layout::kStaggered ? kSlabStaggerBytes : 0) +
                             checks::slab_tail_bytes(shape.block_bytes);
    CAPTURE(shape.block_bytes);
    CHECK((used <= room && room - used <= room / 8));
    CHECK((!is_small(size_class) || shape.units == 1));
  }
}

}  // namespace
}  // namespace lfalloc::slabs
