// Calls that purge the gaps in a slab, wake its dormant blocks, or take up a fine class.
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

// Few to a slab, and yet served by a pop.
constexpr size_t kPopped = 3584;

// The checked build purges no gaps while it watches free blocks.
const Scenario::Options unpoisoned = {{"LFALLOC_POISON", "off"}, {"LFALLOC_HUGE_PAGES", "off"}};

// Two blocks of a slab are live.
template <size_t kSize, size_t kCount>
void loose_slab() {
  std::thread(cold<kCount, kSize, kCount - 2>).join();
}

template <size_t kSize, size_t kCount>
void purged_slab() {
  loose_slab<kSize, kCount>();
  g_library.purge();
}

void two_loose_slabs() {
  loose_slab<kPopped, 18>();
  cold<4, kShortMedium, 1>();
}

void loosen_again() {
  run_on_other_thread([] { g_live.free(1); });
}

// A heap that is large enough for gaps to be sought.
void rested_slab() {
  cold<1, 9 * kMiB>();
  loose_slab<kPopped, 18>();
  cold<8, kLarge>();
}

}  // namespace

// clang-format off
std::vector<Scenario> gap_scenarios() {
  return {
    {"gaps on request", kPopped, loose_slab<kPopped, 18>, call<Call::kPurge>,
     {"purge_dormant_pages", "end_tending", "discard"}, kAnyMode, unpoisoned},
    {"gaps of a medium slab", kShortMedium, loose_slab<kShortMedium, 4>, call<Call::kPurge>,
     {"purge_dormant_pages", "discard"}, kAnyMode, unpoisoned},
    {"gaps by time", kPopped, rested_slab, release_later, {"purge_gaps", "pay_gaps"},
     kAnyMode, unpoisoned},
    {"second look at a chunk's loose slabs", kPopped, two_loose_slabs, call<Call::kPurge>,
     {"drain"}, kAnyMode, unpoisoned, {"remove drop_if_empty", loosen_again},
     {"add drop_if_empty", [] { run_on_other_thread([] { g_library.purge(); }); }}},
    {"waking of dormant blocks", kPopped, purged_slab<kPopped, 18>, kAllocate<kPopped>,
     {"wake_blocks", "end_tending"}, kAnyMode, unpoisoned},
    {"last block among dormant ones", kPopped, purged_slab<kPopped, 18>, kRelease,
     {"release_slab"}, kAnyMode, unpoisoned},
    {"taking up of a fine class", 4368, nothing, kAllocate<4368>, {"take_up"}, kAnyMode,
     small_pages},
  };
}
// clang-format on

}  // namespace lfalloc::testing
