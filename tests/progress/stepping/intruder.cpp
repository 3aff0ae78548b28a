#include "intruder.hpp"

#include "scenarios.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kOtherClass = 176;
constexpr size_t kOtherLarge = 270 * kKiB;

}  // namespace

void disturb(size_t size) {
  // Afterwards a stack has the same top and length as before, but another block under the top.
  const Block top = Block::allocate(size);
  const Block second = Block::allocate(size);
  g_live.free(1);
  top.free();
  g_live.push(second);

  const Block other = Block::allocate(kOtherClass);
  Block::allocate(kOtherLarge).free();
  other.free();
}

void clear_out_and_reuse(size_t size) {
  g_live.free();
  g_library.purge();
  g_live.allocate(2, kOtherClass);
  g_live.allocate(1, size);
  g_live.allocate(1, kOtherLarge);
  static_cast<void>(g_library.mapped_after_reclaim());
}

void intrude(size_t size, std::uint64_t seed) {
  disturb(size);
  if (seed % 4 == 2) g_library.read_statistics();
  if (seed % 16 == 0) g_library.purge();
  if (seed % 16 == 1) clear_out_and_reuse(size);
}

void do_mixed_work(size_t size) {
  for (int i = 0; i < 150; ++i) Block::allocate(kOtherClass).free();
  disturb(size);
  Call{Call::kRealloc, 2 * kOtherClass, 0, Block::allocate(kOtherClass)}.make_and_finish();
}

void expect_clean_end() {
  g_library.verify(Calls::kAllFinished);
  g_live.free();
  g_library.purge();
  g_library.verify(Calls::kAllFinished);
  const pages::Totals totals = g_library.usage->totals();
  EXPECT_AT_MOST(totals.used + totals.dirty, 0);
  EXPECT_AT_MOST(g_library.mapped_after_reclaim(), 0);
}

}  // namespace lfalloc::testing
