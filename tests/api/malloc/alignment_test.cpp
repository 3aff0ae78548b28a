// The alignment of every entry point, and what each makes of an odd one.
#include <bit>

#include "api/malloc/entry_points.hpp"
#include "support/catch.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// Several live at once, since the first block of a slab is well aligned by luck.
template <typename Allocate>
bool all_aligned(size_t alignment, size_t size, Allocate allocate) {
  std::array<void*, 3> blocks{};
  bool aligned = true;
  for (void*& block : blocks) {
    block = allocate();
    if (block == nullptr) return false;
    aligned = aligned && is_aligned(block, alignment) && malloc_usable_size(block) >= size;
    if (size != 0) static_cast<volatile char*>(block)[size - 1] = 1;
  }
  for (void* block : blocks) free(block);
  return aligned;
}

TEST_CASE("malloc aligns to 16 at every size") {
  for (size_t size = 0; size < 200 * kMiB; size += 1 + size / 4096 * 512) {
    CAPTURE(size);
    REQUIRE(all_aligned(16, size, [&] { return malloc(size); }));
  }
}

TEST_CASE("every entry point gives its alignment") {
  for (const EntryPoint& entry : kEntryPoints) {
    for (const size_t size : kSizesOfEveryKind) {
      CAPTURE(entry.name, size);
      CHECK(all_aligned(entry.alignment, size, [&] { return entry.allocate(size); }));
    }
  }
}

TEST_CASE("alignments up to 1 GiB work") {
  for (size_t alignment = 8; alignment <= kGiB; alignment *= 2) {
    for (const size_t size : {size_t{0}, size_t{1}, alignment, alignment + 1, 70 * kKiB}) {
      CAPTURE(alignment, size);
      CHECK(all_aligned(alignment, size, [&] { return memalign(alignment, size); }));
      CHECK(all_aligned(alignment, size, [&] { return aligned_alloc(alignment, size); }));
      CHECK(all_aligned(alignment, size,
                        [&] { return operator new (size, std::align_val_t{alignment}); }));
      CHECK(all_aligned(alignment, size, [&] {
        void* block = nullptr;
        return posix_memalign(&block, alignment, size) == 0 ? block : nullptr;
      }));
    }
  }
}

TEST_CASE("posix_memalign rejects an odd alignment and leaves its output alone") {
  const auto alignment = GENERATE(as<size_t>(), 0, 1, 2, 4, 24, 4097, SIZE_MAX);
  CAPTURE(alignment);
  void* output = &output;
  CHECK(posix_memalign(&output, alignment, 100) == EINVAL);
  CHECK(output == &output);
}

TEST_CASE("memalign and aligned_alloc round an odd alignment up") {
  const auto alignment = GENERATE(as<size_t>(), 0, 1, 3, 24, 100, 4097, 3 * kMiB);
  CAPTURE(alignment);
  const size_t rounded = std::max<size_t>(16, std::bit_ceil(alignment));
  CHECK(all_aligned(rounded, 100, [&] { return memalign(alignment, 100); }));
  CHECK(all_aligned(rounded, 100, [&] { return aligned_alloc(alignment, 100); }));
}

TEST_CASE("an alignment that cannot be rounded up is invalid") {
  const auto allocate = GENERATE(&memalign, &aligned_alloc);
  errno = 0;
  const void* block = allocate(SIZE_MAX / 2 + 2, 1);
  const int error = errno;
  CHECK(block == nullptr);
  CHECK(error == EINVAL);
}

TEST_CASE("pvalloc rounds the size up to whole pages") {
  CHECK(all_aligned(page_size(), page_size(), [] { return pvalloc(1); }));
  CHECK(all_aligned(page_size(), 2 * page_size(), [] { return pvalloc(page_size() + 1); }));
}

}  // namespace
}  // namespace lfalloc::testing
