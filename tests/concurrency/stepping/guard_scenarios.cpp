// Calls on guarded blocks.
#include <fcntl.h>

#include <csignal>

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

void survive_faults() {
  std::signal(SIGSEGV, [](int) {});
  EXPECT(dup2(open("/dev/null", O_WRONLY), STDERR_FILENO) == STDERR_FILENO);
}

Call touch_freed_block() {
  const Block block = Block::allocate(kSmall);
  block.free();
  return {.kind = Call::kFault, .block = block};
}

// One of the last blocks has the slot that the interrupted call has chosen.
void take_whole_round() {
  for (int count = 1; count < 1000; ++count) Block::allocate(kSmall).free();
  g_live.allocate(48, kSmall);
}

void guard_one() { g_live.allocate(1, kSmall); }

}  // namespace

// clang-format off
std::vector<Scenario> guard_scenarios() {
  return {
    {"first guarded block", kSmall, nothing, kAllocate<kSmall>,
     {"count_towards_guard", "make_tables", "get_in_front_of"}, kUnstarted, every_block},
    {"guards set up in a race", kSmall, nothing, kAllocate<kSmall>, {"make_tables"}, kUnstarted,
     every_block, {"make_tables", guard_one}},
    {"guarded block without address space", kSmall, cold<4, 16 * kMiB>, kAllocate<2 * kLarge>,
     {"claim_slot"}, kAnyMode, every_block},
    {"guarded block in a used slot", kSmall, use_every_slot, kAllocate<kSmall>,
     {"claim_slot"}, kAnyMode, every_block},
    {"guarded block without a page", kSmall, nothing, refusing<kAllocate<kSmall>, SYS_mprotect>,
     {"claim_slot"}, kAnyMode, every_block},
    {"guarded block of a quiet site", kSmall, nothing, kAllocate<kSmall>,
     {"allows"}, kAnyMode, debugging},
    {"guarded free", kSmall, cold<3, kSmall>, kRelease,
     {"keep_fault_handler_in_front"}, kAnyMode, every_block},
    {"guarded realloc", kSmall, cold<3, kSmall>, kResize<kMedium>,
     {"reallocate_guarded"}, kAnyMode, every_block},
    {"guarded blocks at exit", kSmall, cold<3, kSmall>, call<Call::kShutDown>,
     {"check_live_blocks"}, kAnyMode, every_block},
    {"report of a fault", kSmall, survive_faults, touch_freed_block,
     {"report_if_guarded", "write_finding"}, kAnyMode, every_block},
    {"turn to guard", kLarge, cold<20, kLarge>, release_later,
     {"try_take_turn"}, kAnyMode, by_the_clock},
    {"guarded slot lost in a race", kSmall, nothing, kAllocate<kSmall>, {"claim_slot"}, kAnyMode,
     every_block, {"claim_slot", nothing}, {"claim_slot", take_whole_round}},
  };
}
// clang-format on

}  // namespace lfalloc::testing
