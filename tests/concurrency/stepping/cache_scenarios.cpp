// Calls through the thread's own cache: its bins, rings, batches and delay line.
#include "cache_preparations.hpp"
#include "listing.hpp"
#include "stepper.hpp"

namespace lfalloc::testing {
namespace {

void slabs_that_never_empty() {
  from_another_thread<800, kFewToASlab>();
  keep_every(4);
}

void scattered_slab() {
  warm_up();
  std::thread([] {
    g_live.allocate(128, kTiny);
    for (const size_t stride : {7U, 5U, 3U}) g_live.free_every(stride);
  }).join();
}

// The batches have borrowed much room and been published, and the next free begins a new one.
void much_batched() {
  warm<2400, kFewToASlab>();
  g_live.free_every(2);
}

void open_batch() {
  from_another_thread<8, kFewToASlab>();
  g_live.free(2);
}

// A thief takes the batch just before a block is linked, so its claim covers only the first ones.
void partly_stolen_batch() {
  open_batch();
  const Call release = kRelease();
  bool is_stolen = false;
  step([&] { static_cast<void>(release.make()); },
       [&](std::uintptr_t address) {
         const auto found = listing().code.find(address - g_library.base);
         is_stolen = found != listing().code.end() && found->second.is_in("link");
         if (is_stolen) trim_on_other_thread();
         return !is_stolen;
       });
  EXPECT(is_stolen);
}

// Time passes between calls that use only one ring.
Call free_and_allocate_slowly() {
  static size_t calls;
  if (calls % 16 == 0) g_library.pass_seconds(60);
  return calls++ % 2 == 0 ? kAllocate<kMedium>() : kRelease();
}

// A bin earns room by overflowing and running empty in turn. This does so in class after class.
Call grow_every_bin() {
  constexpr size_t kBurst = 32;
  static size_t calls;
  const size_t burst = calls++ / kBurst;
  if (burst % 2 != 0) return kRelease();
  const size_t turn = burst / 6;
  return {Call::kMalloc, (8 * kKiB - turn % 4 * kKiB) >> (turn / 4 % 3)};
}

// Freeing these fills the bin, and its ring has room.
void lists_and_live_blocks() {
  parked<kLongBurst, kListed>();
  g_live.allocate(kLongBurst, kListed);
}

template <size_t kSize>
void room_to_park() {
  parked<kShortBurst, kSize>();
  g_live.allocate(kShortBurst, kSize);
}

void trim_in_handler() { g_library.purge(); }

}  // namespace

// clang-format off
std::vector<Scenario> cache_scenarios() {
  return {
    {"pop from a bin", kSmall, warm<8, kSmall, 4>, kAllocate<kSmall>, {"try_allocate"}, kCached},
    {"push on a bin", kSmall, warm<8, kSmall>, kRelease, {"deallocate_in"}, kCached},
    {"refill with fresh blocks", kTiny, warm<1, kTiny>, kAllocate<kTiny>,
     {"link_fresh_blocks_after"}, kCached},
    {"refill from a partial slab", kFewToASlab, [] { warm_up(); partial_slabs<24, kFewToASlab, 8>(); },
     kAllocate<kFewToASlab>, {"remove_one", "take_blocks"}, kCached},
    {"refill in address order", kTiny, scattered_slab, kAllocate<kTiny>, {"in_address_order", "append"},
     kCached},
    {"renewal of credit", kSmall, warm_up, in_bursts<1, kSmall>, {"try_renew", "renew_credit"},
     kCached},

    {"park of a list", kListed, lists_and_live_blocks, kRelease, {"park", "try_park"}, kCached},
    {"park of a medium block", kMedium, room_to_park<kMedium>, kRelease, {"park", "try_park"},
     kCached},
    {"unpark of a list", kListed, parked<kLongBurst, kListed>, kAllocate<kListed>,
     {"list_at", "stock_bin"}, kCached},
    {"unpark of a medium block", kMedium, parked<kShortBurst, kMedium>, kAllocate<kMedium>,
     {"list_at", "unpark"}, kCached},
    {"unpark that loses to a thread", kMedium, parked<kShortBurst, kMedium>, kAllocate<kMedium>,
     {"list_at", "refill"}, kCached, {}, {"take ring.hpp", trim_on_other_thread}},
    {"unpark that loses to a handler", kMedium, parked<kShortBurst, kMedium>, kAllocate<kMedium>,
     {"list_at", "refill"}, kCached, small_pages, {"take ring.hpp", trim_in_handler}},
    {"room for a ring", kMedium, warm_up_to_keep, in_bursts<kShortBurst, kMedium>,
     {"widen_ring", "try_lend"}, kCached},

    {"delay of a block", kTiny, from_another_thread<8, kTiny>, kRelease, {"try_delay"}, kCached},
    {"delayed block that starts a batch", kTiny, from_another_thread<64, kTiny>, kRelease,
     {"turn_away_delayed", "begin"}, kCached},
    {"delayed block that joins a batch", kTiny, [] { from_another_thread<64, kTiny>(); g_live.free(40); },
     kRelease, {"try_delay", "try_add", "link"}, kCached},
    {"start of a batch, as a new donor", kFewToASlab, from_another_thread<8, kFewToASlab>, kRelease,
     {"begin", "try_lend"}, kCached},
    {"push on a batch", kFewToASlab, open_batch, kRelease, {"try_add", "link"}, kCached},
    {"push on a stolen batch", kFewToASlab, [] { open_batch(); trim_on_other_thread(); }, kRelease,
     {"vacate", "begin"}, kCached},
    {"batch that empties its slab", kFewToASlab, from_another_thread<16, kFewToASlab>, kRelease,
     {"vacate", "release_slab"}, kCached},
    {"batch whose end loses to a thief", kFewToASlab, from_another_thread<16, kFewToASlab>, kRelease,
     {"vacate"}, kCached, {}, {"vacate", trim_on_other_thread}},
    {"refill from a batch", kFewToASlab, open_batch, kAllocate<kFewToASlab>, {"vacate"}, kCached},
    {"refill that loses its batch", kFewToASlab, open_batch, kAllocate<kFewToASlab>,
     {"vacate", "take_blocks"}, kCached, {}, {"vacate", trim_in_handler}},
    {"refill from a partly stolen batch", kFewToASlab, partly_stolen_batch, kAllocate<kFewToASlab>,
     {"vacate", "push_to_slab"}, kCached},
    {"return of the batches' room", kFewToASlab, much_batched, kRelease, {"take_back", "batch"}, kCached,
     small_pages},
    {"flush of all batches", kFewToASlab, slabs_that_never_empty, kRelease, {"publish_all"}, kCached,
     small_pages},

    {"thread exit", kMedium, full_cache, call<Call::kThreadExit>,
     {"detach_cache", "drain", "surrender", "take_back", "publish", "retire_record"},
     kCached, small_pages},
    {"sweep of a cache", kMedium, full_cache, free_and_allocate_slowly,
     {"go_on_emptying", "surrender"}, kCached, small_pages},
    {"giving up everything", kMedium, [] { parked<kShortBurst, kMedium>(); from_another_thread<80, kLongMedium>(); },
     kRelease, {"go_on_emptying"}, kCached, small_pages},
    {"rebalancing of bins", kFewToASlab, warm_up, grow_every_bin, {"fit_bins_to_rooms"}, kCached,
     small_pages},
  };
}
// clang-format on

}  // namespace lfalloc::testing
