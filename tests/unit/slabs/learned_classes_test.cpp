// A heap that keeps rounding the same sizes up learns classes that fit them.
#include "core/slabs/learned_classes.hpp"

#include <random>

#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

size_t used_bytes() { return pages::g_usage.totals().used * pages::kUnitBytes; }

TEST_CASE("a hot size takes at most a tenth more than it asks for") {
  const size_t size = GENERATE(as<size_t>{}, 264, 520, 1040, 2056, 4368, 8224, 16'400, 33'000);
  CAPTURE(size);
  check_on_fresh_heap([=] {
    constexpr size_t kTotal = 32 * kMiB;
    for (size_t total = 0; total < kTotal; total += size) EXPECT(lfalloc_malloc(size) != nullptr);
    EXPECT_AT_MOST(used_bytes(), kTotal + kTotal / 10);
  });
}

TEST_CASE("sizes that do not repeat get no fine class") {
  check_on_fresh_heap([] {
    std::mt19937 random(1);
    for (size_t total = 0, size = 0; total < 200 * kMiB; total += size) {
      size = 1024 + random() % 3937;
      EXPECT(lfalloc_malloc(size) != nullptr);
    }
    EXPECT(slabs::g_learned_classes.version() == 0);
  });
}

TEST_CASE("a learned class spoils no alignment, and no growing block's headroom") {
  const size_t hot = GENERATE(as<size_t>{}, 136, 264, 520, 4368, 9000, 18'000);
  CAPTURE(hot);
  check_on_fresh_heap([=] {
    warm_up_thread();
    const size_t coarse = lfalloc_usable_size(lfalloc_malloc(hot));
    for (size_t total = 0; total < 8 * kMiB; total += hot) lfalloc_malloc(hot);
    EXPECT(slabs::g_learned_classes.version() != 0);
    for (size_t size = hot * 3 / 4; size <= coarse; size += 8) {
      for (size_t alignment = 16; alignment <= 8 * kKiB; alignment *= 2) {
        lfalloc_free(lfalloc_malloc(round_up(size, alignment)));
        const std::array blocks = {lfalloc_aligned_alloc(alignment, size),
                                   lfalloc_aligned_alloc(alignment, size)};
        for (void* block : blocks) {
          EXPECT(is_aligned(block, alignment) && lfalloc_usable_size(block) >= size);
          lfalloc_free(block);
        }
      }
    }
    EXPECT(lfalloc_usable_size(lfalloc_realloc(lfalloc_malloc(16), hot)) == coarse);
  });
}

}  // namespace
}  // namespace lfalloc::testing
