// Calls that take blocks from another thread's cache, or leave them there to be taken.
#include "cache_preparations.hpp"

namespace lfalloc::testing {
namespace {

// A thread that misses often, and leaves a few of its blocks behind.
template <size_t kSize>
void produce() {
  run_on_other_thread([] {
    parked<kShortBurst, kSize>();
    cold<kShortBurst, kSize>();
  });
}

// This thread has turned blocks away, and another has since come for them in vain.
template <size_t kSize>
void wanted_as_donor() {
  warm_up_to_keep();
  produce<kSize>();
  g_live.free();
  produce<kSize>();
}

template <size_t kSize>
void sleeping_donor() {
  warm_up();
  leave_sleeper([] {
    wanted_as_donor<kSize>();
    g_live.free();
  });
}

template <void (*kWork)()>
void sleeper() {
  leave_sleeper(kWork);
}

void sleeper_with_batch() {
  leave_sleeper([] {
    from_another_thread<4, kFewToASlab>();
    g_live.free(3);
  });
}

// A large block is freed each time, which looks whether the epoch is over.
Call release_in_next_epoch() {
  const Block block = Block::mark(g_library.calloc(1, 2 * kLarge), 2 * kLarge);
  g_library.pass_seconds(60);
  return {Call::kFree, 0, 0, block};
}

void emptied_spares() {
  from_another_thread<8, kFewToASlab>();
  g_live.free(2);
  trim_on_other_thread();
}

void batch_again() { g_live.free(1); }

void orphan_with_full_cache() {
  leave_sleeper(full_cache);
  unmap_sleeper();
}

}  // namespace

// clang-format off
std::vector<Scenario> theft_scenarios() {
  return {
    {"donor that earns room", kMedium, wanted_as_donor<kMedium>, kRelease, {"widen_ring"},
     kCached, small_pages},
    {"vain visit to a donor", kFewToASlab,
     [] { warm_up(); sleeper_with_batch(); }, kAllocate<kFewToASlab>, {"take_from_donor", "take_blocks"}, kCached},
    {"steal of medium blocks from a donor", kMedium, sleeping_donor<kMedium>, kAllocate<kMedium>,
     {"list_at", "take_from_donor"}, kCached, small_pages},
    {"steal that loses to another thief", kMedium, sleeping_donor<kMedium>, kAllocate<kMedium>,
     {"list_at", "take_blocks"}, kCached, small_pages, {"take ring.hpp", trim_on_other_thread}},

    {"trim of a sleeper's cache", kMedium, sleeper<full_cache>, call<Call::kPurge>,
     {"surrender", "take_back", "steal_from"}, kCached, small_pages},
    {"trim that loses a sleeper's batch", kFewToASlab, sleeper_with_batch, call<Call::kPurge>,
     {"steal_from"}, kCached, small_pages, {"steal_from", trim_on_other_thread}},
    {"epoch's end for a sleeper", kMedium, sleeper<full_cache>, release_in_next_epoch,
     {"take_back", "pay_spares"}, kCached, small_pages},
    // The gate is open, so here a handler is the owner and the stepped call is the thief.
    {"epoch's end for the caller", kMedium, full_cache, release_in_next_epoch,
     {"take_back", "end_second", "steal_from"}, kCached, small_pages},
    {"second look at a cache's spares", kMedium, emptied_spares, call<Call::kPurge>,
     {"set_listed"}, kCached, small_pages, {"set_listed", batch_again}},
    {"second look at a group's spares", kMedium, emptied_spares, call<Call::kPurge>,
     {"set_listed"}, kCached, small_pages, {"clear take_spares_in", batch_again}},
    {"salvage of an orphan's cache", kMedium, orphan_with_full_cache, call<Call::kPurge>,
     {"salvage", "take_back", "publish"}, kCached, small_pages},
  };
}
// clang-format on

}  // namespace lfalloc::testing
