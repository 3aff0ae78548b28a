// Calls that take blocks from another thread's cache, or leave them there to be taken.
#include "cache/kinds.hpp"
#include "cache_preparations.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kLongestParked = (cache::kMostLargeKindUnits - 1) * pages::kUnitBytes;

// A thread that misses often enough to be in need, and leaves a few of its blocks behind.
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

void orphan_with_full_cache() {
  leave_sleeper(full_cache);
  unmap_sleeper();
}

}  // namespace

// clang-format off
std::vector<Scenario> theft_scenarios() {
  return {
    {"donor that earns room", kMedium, wanted_as_donor<kMedium>, kRelease, {"note_wanted", "add_room"},
     kCached, small_pages},
    {"vain visit to a donor", kFewToASlab,
     [] { warm_up(); sleeper_with_batch(); }, kAllocate<kFewToASlab>, {"steal_from", "refill"}, kCached},
    {"steal of medium blocks from a donor", kMedium, sleeping_donor<kMedium>, kAllocate<kMedium>,
     {"steal_from", "widen", "note_unparked"}, kCached, small_pages},
    {"steal of large blocks from a donor", kLarge, sleeping_donor<kLarge>, kAllocate<kLarge>,
     {"steal_from", "revive_parked"}, kParksLarge, small_pages},
    {"steal that loses to another thief", kMedium, sleeping_donor<kMedium>, kAllocate<kMedium>,
     {"steal_from", "refill"}, kCached, small_pages, {"steal", trim_on_other_thread}},

    {"trim of a sleeper's cache", kMedium, sleeper<full_cache>, call<Call::kPurge>,
     {"surrender", "give_back", "steal_from", "recount_parked"}, kCached, small_pages},
    {"trim that loses a sleeper's batch", kFewToASlab, sleeper_with_batch, call<Call::kPurge>,
     {"steal_from"}, kCached, small_pages, {"steal_from", trim_on_other_thread}},
    {"trim of a sleeper's longest block", kLongestParked, sleeper<parked<1, kLongestParked>>,
     call<Call::kPurge>, {"give_back", "file_long_run"}, kParksLarge, small_pages},
    {"epoch's end for a sleeper", kMedium, sleeper<full_cache>, release_in_next_epoch,
     {"give_back", "end_epoch", "steal_from", "push_list"}, kCached, small_pages},
    // The gate is open, so here a handler is the owner and the stepped call is the thief.
    {"epoch's end for the caller", kMedium, full_cache, release_in_next_epoch,
     {"give_back", "end_epoch", "steal_from"}, kCached, small_pages},
    {"salvage of an orphan's cache", kMedium, orphan_with_full_cache, call<Call::kPurge>,
     {"salvage", "repair", "give_back", "publish"}, kCached, small_pages},
  };
}
// clang-format on

}  // namespace lfalloc::testing
