// Calls on guarded blocks.
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

const Scenario::Options every_block = {{"LFALLOC_GUARD", "on"}, {"LFALLOC_GUARD_INTERVAL", "1"}};
const Scenario::Options by_the_clock = {{"LFALLOC_GUARD", "on"}};
const Scenario::Options debugging = {{"LFALLOC_GUARD", "all"}};

// After a whole round, each slot has a block to forget and a mapping to replace.
void use_every_slot() {
  for (int count = 0; count < 1100; ++count) Block::allocate(kLarge / 4).free();
}

void guard_one() { g_live.allocate(1, kSmall); }

}  // namespace

// clang-format off
std::vector<Scenario> guard_scenarios() {
  return {
    {"first guarded block", kSmall, nothing, kAllocate<kSmall>,
     {"count_towards_guard", "make_tables", "entry_point_for"}, kUnstarted, every_block,
     {"make_tables", guard_one}},
    {"guarded block in a used slot", kSmall, use_every_slot, kAllocate<kSmall>,
     {"claim_slot"}, kAnyMode, every_block},
    {"guarded block without a mapping", kSmall, nothing, refusing<kAllocate<kSmall>, SYS_mprotect>,
     {"claim_slot"}, kAnyMode, every_block},
    {"guarded block of a quiet site", kSmall, nothing, kAllocate<kSmall>,
     {"allows"}, kAnyMode, debugging},
    {"guarded free", kSmall, cold<3, kSmall>, kRelease,
     {"keep_fault_handler_in_front"}, kAnyMode, every_block},
    {"guarded realloc", kSmall, cold<3, kSmall>, kResize<kMedium>,
     {"reallocate_guarded"}, kAnyMode, every_block},
    {"turn to guard", kLarge, cold<20, kLarge>, release_later,
     {"try_take_turn"}, kAnyMode, by_the_clock},
  };
}
// clang-format on

}  // namespace lfalloc::testing
