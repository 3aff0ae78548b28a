// Calls that go straight to a slab.
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

// Drops the class's stale hints, and then has another shard list a slab in the same chunk.
void list_slab_in_other_shard() {
  g_live.allocate(1, kMedium);
  run_on_other_thread([] { g_live.free_every(1000); });
}

}  // namespace

// clang-format off
std::vector<Scenario> slab_scenarios() {
  return {
    {"calloc", kSmall, warm<8, kSmall, 4>, call<Call::kCalloc, kSmall>, {"allocate_zeroed"}},
    {"pop from a slab", kSmall, cold<8, kSmall, 4>, kAllocate<kSmall>, {"peek_next"}},
    {"pop from an empty slab", kSmall, cold<4, kSmall, 4>, kAllocate<kSmall>, {"peek_next"}},
    {"push on a slab", kSmall, cold<8, kSmall, 2>, kRelease, {"push_blocks"}},
    {"push on a full slab", kFewToASlab, cold<8, kFewToASlab>, kRelease, {"add"}},
    {"push that empties the current slab", kSmall, cold<1, kSmall>, kRelease, {"push_blocks"}},
    {"pop from a partial slab", 2048, partial_slabs<96, 2048, 72>, kAllocate<2048>,
     {"remove_one", "replace_current"}},
    {"pop of a medium block", kShortMedium, partial_slabs<24, kShortMedium, 18>,
     call<Call::kCalloc, kShortMedium>, {"remove_one", "push_blocks"}},
    {"slab creation", kMedium, cold<1, kLarge, 1>, kAllocate<kMedium>, {"open_slab"}},
    {"slab release", kMedium, cold<1, kMedium>, kRelease, {"release_slab"}},
    {"realloc to another class", kSmall, warm<4, kSmall>, kResize<2 * kSmall>, {"reallocate"}},

    {"lost race for a pop", kSmall, cold<8, kSmall, 4>, kAllocate<kSmall>, {"peek_next", "pause"},
     kAnyMode, {}, {"replace"}},
    {"lost race for a push", kSmall, cold<8, kSmall, 2>, kRelease, {"push_blocks", "pause"},
     kAnyMode, {}, {"replace"}},
    {"lost race for the current slab", kSmall, cold<1, kLarge>, kAllocate<kSmall>,
     {"open_slab", "add"}, kAnyMode, {}, {"replace_current"}},
    {"second look at a chunk's slabs", kMedium, cold<16, kMedium>, kAllocate<kMedium>,
     {"drop_if_empty"}, kAnyMode, {}, {"remove drop_if_empty", list_slab_in_other_shard}},
    {"second look at a group's chunks", kMedium, cold<16, kMedium>, kAllocate<kMedium>,
     {"drop_if_empty", "has_member_in"}, kAnyMode, {}, {"clear any", [] { g_live.free_every(1000); }}},
  };
}
// clang-format on

}  // namespace lfalloc::testing
