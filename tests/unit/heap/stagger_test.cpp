// Equal buffers start in different sets of the processor's caches.
#include <map>

#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("of 32 equal buffers, few start at the same offset in a page") {
  const size_t size = GENERATE(16 * kKiB, 32 * kKiB, size_t{100'000}, 128 * kKiB, 256 * kKiB, kMiB,
                               4 * kMiB, 32 * kMiB, 64 * kMiB);
  const bool zeroed = GENERATE(false, true);
  CAPTURE(size, zeroed);
  check_on_fresh_heap([=] {
    std::map<size_t, size_t> starts;
    for (int count = 0; count < 32; ++count) {
      const void* block = zeroed ? lfalloc_calloc(1, size) : lfalloc_malloc(size);
      EXPECT_AT_MOST(++starts[address_of(block) % (4 * kKiB) / 64], 6);
    }
  });
}

}  // namespace
}  // namespace lfalloc::testing
