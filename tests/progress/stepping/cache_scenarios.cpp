// Calls through the thread cache's bins, batches and delay line.
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

// A block reaches its batch this many frees later.
constexpr size_t kDelay = 16;

// Blocks that this thread did not allocate go into its batches rather than its bins.
template <size_t kCount, size_t kSize>
void from_another_thread() {
  warm_up();
  std::thread(cold<kCount, kSize>).join();
}

void slabs_that_never_empty() {
  from_another_thread<400, kFewToASlab>();
  keep_every(8);
}

void full_cache() {
  from_another_thread<kDelay + 20, kFewToASlab>();
  g_live.free(kDelay + 3);
  cold<4, kSmall, 2>();
  cold<2, kMedium, 1>();
}

// In turn, which uses a bin's credit up.
Call free_and_allocate() {
  static size_t calls;
  return calls++ % 2 == 0 ? kRelease() : kAllocate<kMedium>();
}

// A bin earns room by overflowing and running empty in turn. This does so in class after class.
Call grow_every_bin() {
  constexpr size_t kBurst = 8;
  static size_t calls;
  const size_t burst = calls++ / kBurst;
  const size_t turn = burst / 6;
  if (burst % 2 != 0) return kRelease();
  return {Call::kMalloc, (256 * kKiB - turn % 4 * 32 * kKiB) >> (turn / 4 % 3)};
}

}  // namespace

// clang-format off
std::vector<Scenario> cache_scenarios() {
  return {
    {"thread exit", kFewToASlab, full_cache, call<Call::kThreadExit>,
     {"detach_cache", "flush_bins", "publish", "push_vacant_record"}, kCached},
    {"pop from a bin", kSmall, warm<8, kSmall, 4>, kAllocate<kSmall>, {"try_allocate"}, kCached},
    {"push on a bin", kSmall, warm<8, kSmall>, kRelease, {"deallocate_in"}, kCached},

    {"refill with fresh blocks", 512, warm<1, 512>, kAllocate<512>, {"link_fresh_blocks"}, kCached},
    {"refill from a partial slab", kFewToASlab, [] { warm_up(); partial_slabs<24, kFewToASlab, 8>(); },
     kAllocate<kFewToASlab>, {"remove_in", "take_blocks"}, kCached},
    {"refill from a batch", kFewToASlab, full_cache, kAllocate<kFewToASlab>, {"vacate"}, kCached},
    {"renewal of credit", kMedium, warm<1, kMedium>, free_and_allocate, {"sweep_if_due"}, kCached},
    {"sweep of a cache", kMedium, [] { full_cache(); g_library.clock_seconds += 60; },
     free_and_allocate, {"sweep_if_due", "flush_batches", "publish"}, kCached},
    {"delay of a block", kFewToASlab, from_another_thread<8, kFewToASlab>, kRelease, {"delay"},
     kCached},
    {"start of a batch", kFewToASlab, from_another_thread<kDelay + 8, kFewToASlab>, kRelease,
     {"begin"}, kCached},
    {"push on a batch", kFewToASlab,
     [] { from_another_thread<kDelay + 8, kFewToASlab>(); g_live.free(kDelay + 1); },
     kRelease, {"try_add", "link"}, kCached},
    {"batch that empties its slab", kFewToASlab, from_another_thread<kDelay + 16, kFewToASlab>, kRelease,
     {"release_slab", "publish"}, kCached},
    {"flush of all batches", kFewToASlab, slabs_that_never_empty, kRelease, {"publish_all"},
     kCached},
    {"flush of all bins", kLongMedium, warm<40, kLongMedium>, kRelease, {"flush_bins"}, kCached},
    {"rebalancing of bins", kMedium, warm<4, kMedium, 4>, grow_every_bin,
     {"rebalance_limits"}, kCached},
  };
}
// clang-format on

}  // namespace lfalloc::testing
