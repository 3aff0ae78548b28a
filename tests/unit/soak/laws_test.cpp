// No call does unbounded work, in counted steps, at the moments when most is owed.
#include <random>
#include <vector>

#include <lfalloc/lfalloc.h>

#include "core/heap/upkeep.hpp"
#include "support/expect.hpp"
#include "support/fake_os/fake_os.hpp"
#include "support/fresh.hpp"
#include "support/pattern.hpp"
#include "unit/soak/meters.hpp"

namespace lfalloc::testing {
namespace {

class Heap {
 public:
  void grow(size_t bytes, size_t size) {
    for (size_t count = bytes / size; count != 0; --count) blocks_.push_back(allocate(size));
    std::shuffle(blocks_.begin(), blocks_.end(), std::mt19937(1));
  }
  void shrink_to(size_t count) {
    for (; blocks_.size() > count; blocks_.pop_back()) release(blocks_.back());
  }
  [[nodiscard]] size_t count() const { return blocks_.size(); }

  // A thousand calls a second.
  void work_lightly(size_t seconds, bool has_purger) {
    for (size_t call = 0; call < seconds * 1000; ++call, ++fake::settings().milliseconds) {
      if (has_purger && call % 250 == 0) heap::pay_all_upkeep();
      release(allocate(48));
    }
  }

  Work longest;

 private:
  void* allocate(size_t size) {
    void* block = nullptr;
    longest.raise_to([&] { block = lfalloc_malloc(size); });
    fake::touch(block, size);
    return block;
  }
  void release(void* block) {
    longest.raise_to([=] { lfalloc_free(block); });
  }

  std::vector<void*> blocks_;
};

TEST_CASE("a call's work is bounded while a heap thins out, rests, grows and goes") {
  const auto [bytes, size] = GENERATE(table<size_t, size_t>(
      {{16 * kMiB, 64}, {100 * kMiB, 3000}, {400 * kMiB, 20 * kKiB}, {4 * kGiB, 256 * kKiB}}));
  CAPTURE(bytes, size);
  check_quiet_success(run_in_child([bytes = bytes, size = size] {
    Heap heap;
    heap.grow(bytes, size);
    heap.shrink_to(heap.count() / 16);
    fake::settings().milliseconds += 60'000;
    heap.work_lightly(20, false);
    // The debt has been paid, and not just put off.
    if (size > 64) EXPECT_AT_MOST(fake::resident_bytes(), bytes / 4);
    heap.grow(bytes / 4, 100 * kKiB);
    heap.shrink_to(0);
    heap.work_lightly(20, false);
    EXPECT_AT_MOST(fake::resident_bytes(), 8 * kMiB);
    heap.longest.expect_bounded();
  }));
}

TEST_CASE("with the purger on, the program's calls return no memory") {
  check_quiet_success(run_in_child([] {
    Heap heap;
    heap.grow(200 * kMiB, 20 * kKiB);
    heap.work_lightly(1, true);
    heap.longest = {};
    heap.shrink_to(heap.count() / 16);
    heap.work_lightly(15, true);
    EXPECT_AT_MOST(fake::resident_bytes(), 40 * kMiB);
    EXPECT_AT_MOST(heap.longest.bytes, 64 * kKiB);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
