#include "scenarios.hpp"

#include <malloc.h>

#include <thread>

namespace lfalloc::testing {
namespace {

constexpr size_t kSmall = 48;
constexpr size_t kFewToASlab = 8 * kKiB;
constexpr size_t kMedium = 40 * kKiB;
constexpr size_t kLongMedium = 200 * kKiB;
constexpr size_t kLarge = 300 * kKiB;
constexpr size_t kManyChunks = 9 * kMiB;
constexpr size_t kHuge = 40 * kMiB;
// A block reaches its batch this many frees later.
constexpr size_t kDelay = 16;

template <Call::Kind kKind, size_t kSize = 0, size_t kAlignment = 0>
Call call() {
  const bool takes_block = kKind == Call::kRealloc || kKind == Call::kFree;
  return {kKind, kSize, kAlignment, takes_block ? g_live.pop() : Block{}};
}
template <size_t kSize>
constexpr auto kAllocate = call<Call::kMalloc, kSize>;
template <size_t kSize>
constexpr auto kResize = call<Call::kRealloc, kSize>;
constexpr auto kRelease = call<Call::kFree>;

void nothing() {}

// Enough calls to earn a thread cache.
void warm_up() {
  for (int i = 0; i < 1000; ++i) Block::allocate(kSmall).free();
}

// kCount blocks are allocated, and the last kFreed of them freed.
template <size_t kCount, size_t kSize, size_t kFreed = 0>
void cold() {
  g_live.allocate(kCount, kSize);
  g_live.free(kFreed);
}

template <size_t kCount, size_t kSize, size_t kFreed = 0>
void warm() {
  warm_up();
  cold<kCount, kSize, kFreed>();
}

// Blocks that this thread did not allocate go into its batches rather than its bins.
template <size_t kCount, size_t kSize>
void from_another_thread() {
  warm_up();
  std::thread(cold<kCount, kSize>).join();
}

// Moves every `stride`th block to the bottom of the pile, to outlive its slab's other blocks.
void keep_every(size_t stride) {
  const std::span<Block> blocks = g_live.blocks();
  for (size_t i = 0; i * stride < blocks.size(); ++i) std::swap(blocks[i], blocks[i * stride]);
}

void slabs_that_never_empty() {
  from_another_thread<400, kFewToASlab>();
  keep_every(8);
}

template <size_t kCount, size_t kSize, size_t kFreed>
void partial_slabs() {
  std::thread([] {
    g_live.allocate(kCount, kSize);
    keep_every(4);
    g_live.free(kFreed);
  }).join();
}

void full_cache() {
  from_another_thread<kDelay + 20, kFewToASlab>();
  g_live.free(kDelay + 3);
  cold<4, kSmall, 2>();
  cold<2, kMedium, 1>();
}

void keep_nothing() {
  cold<4, kLarge>();
  g_library.mallopt(M_TRIM_THRESHOLD, 0);
}

void huge_block_to_keep() {
  cold<1, kHuge>();
  g_library.mallopt(M_TRIM_THRESHOLD, -1);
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

Call release_later() {
  g_library.clock_seconds += 60;
  return kRelease();
}

constexpr bool kCached = true;
constexpr bool kAnyMode = false;

// No profile is written, because no process here runs its destructors.
const decltype(Scenario::options) profiling = {{"LFALLOC_PROFILE", "/tmp/"},
                                               {"LFALLOC_PROFILE_INTERVAL", "1K"}};

// clang-format off
const std::vector<Scenario> all_scenarios = {
    {"first call", kSmall, nothing, kAllocate<kSmall>, {"grow", "ensure_zone", "open_slab"}},
    {"first cache", kSmall, nothing, kAllocate<kSmall>, {"map_record", "attach_cache"}, kCached},
    {"cache of an ended thread", kSmall, [] { std::thread(warm_up).join(); }, kAllocate<kSmall>,
     {"pop_vacant_record"}, kCached},
    {"thread exit", kFewToASlab, full_cache, call<Call::kThreadExit>,
     {"detach_cache", "flush_bins", "publish", "push_vacant_record"}, kCached},

    {"pop from a bin", kSmall, warm<8, kSmall, 4>, kAllocate<kSmall>, {"try_allocate"}, kCached},
    {"push on a bin", kSmall, warm<8, kSmall>, kRelease, {"deallocate_in"}, kCached},
    {"calloc", kSmall, warm<8, kSmall, 4>, call<Call::kCalloc, kSmall>, {"allocate_zeroed"}},
    {"pop from a slab", kSmall, cold<8, kSmall, 4>, kAllocate<kSmall>, {"peek_next"}},
    {"pop from an empty slab", kSmall, cold<4, kSmall, 4>, kAllocate<kSmall>, {"peek_next"}},
    {"push on a slab", kSmall, cold<8, kSmall, 2>, kRelease, {"push_blocks"}},
    {"push on a full slab", kFewToASlab, cold<8, kFewToASlab>, kRelease, {"add"}},
    {"push that empties the current slab", kSmall, cold<1, kSmall>, kRelease, {"push_blocks"}},
    {"pop from a partial slab", 2048, partial_slabs<96, 2048, 72>, kAllocate<2048>,
     {"remove_in", "replace_current"}},
    {"pop of a medium block", kMedium, partial_slabs<24, kMedium, 8>, call<Call::kCalloc, kMedium>,
     {"remove_in", "push_blocks"}},
    {"slab creation", kMedium, cold<1, kLarge, 1>, kAllocate<kMedium>, {"open_slab"}},
    {"slab release", kMedium, cold<1, kMedium>, kRelease, {"release_slab"}},
    {"huge page for slabs", kFewToASlab, cold<1, 5 * kMiB>, kAllocate<kFewToASlab>,
     {"take_aligned_run", "prefault"}},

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

    {"large block", kLarge, cold<3, kLarge, 1>, kAllocate<kLarge>, {"take_short_run"}},
    {"large calloc", kLarge, cold<3, kLarge, 1>, call<Call::kCalloc, kLarge>, {"zero_units"}},
    {"large aligned block", kLarge, cold<1, kLarge>, call<Call::kMemalign, kLarge, kMiB>,
     {"take_first_fit"}},
    {"large free", kLarge, cold<2, kLarge>, kRelease, {"free_large"}},
    {"region growth", kLarge, cold<1, kLarge>, kAllocate<kManyChunks>,
     {"grow", "offer_huge_pages"}},
    {"claim across chunks", kManyChunks, cold<1, kManyChunks, 1>, kAllocate<kManyChunks>,
     {"take_across_chunks", "take_run"}},
    {"huge block", kHuge, cold<1, kLarge>, kAllocate<kHuge>, {"map_huge"}},
    {"huge free", kHuge, cold<1, kHuge>, kRelease, {"release_huge", "unmap"}},
    {"huge free that is kept", kHuge, huge_block_to_keep, kRelease, {"join_free_units", "put_run"}},

    {"realloc to another class", kSmall, warm<4, kSmall>, kResize<2 * kSmall>, {"reallocate"}},
    {"realloc in place, longer", kLarge, cold<1, kLarge>, kResize<2 * kLarge>, {"claim_at"}},
    {"realloc in place, shorter", kLarge, cold<1, 3 * kLarge>, kResize<kLarge>,
     {"resize_large", "put_run"}},
    {"realloc by copying", kLarge, cold<1, kLarge>, kResize<kSmall>, {"move_out_of_large"}},
    {"realloc by mremap", kHuge, cold<1, kHuge>, kResize<2 * kHuge>, {"remap_huge", "remap"}},

    {"purge from free", kLarge, keep_nothing, kRelease, {"discard", "free_large"}},
    {"purge by decay", kLarge, cold<4, 2 * kMiB, 1>, release_later, {"discard", "decay"}},
    {"purge on request", kSmall, [] { warm<2, kSmall, 2>(); cold<1, 512>(); cold<1, kManyChunks, 1>(); },
     call<Call::kPurge>, {"share_current_slabs", "withdraw_huge_pages", "discard"}},
    {"claim after a purge", kLarge, [] { keep_nothing(); g_live.free(2); }, kAllocate<kLarge>,
     {"raise_bonus"}},
    {"out of memory", kSmall, cold<2, kSmall, 2>, call<Call::kMemalign, 1, kImpossibleAlignment>,
     {"unmap_run", "unmap"}},
    {"purge at the limit", kSmall, cold<1, 12 * kMiB, 1>, kAllocate<kHuge>, {"discard", "charge"},
     kAnyMode, {{"LFALLOC_LIMIT", "50M"}}},

    {"sampled allocation", kSmall, nothing, kAllocate<kSmall>, {"add_sample", "walk_stack"},
     kAnyMode, profiling},
    {"sampled free", kSmall, cold<3, kLarge>, kRelease, {"remove_sample"}, kAnyMode, profiling},

    {"lost race for a zone", kSmall, nothing, kAllocate<kSmall>,
     {"ensure_zone", "unmap_spare_zone"}, kAnyMode, {}, "ensure_zone"},
    {"lost race for a pop", kSmall, cold<8, kSmall, 4>, kAllocate<kSmall>, {"peek_next", "pause"},
     kAnyMode, {}, "replace"},
    {"lost race for a push", kSmall, cold<8, kSmall, 2>, kRelease, {"push_blocks", "pause"},
     kAnyMode, {}, "replace"},
    {"lost race for the current slab", kSmall, cold<1, kLarge>, kAllocate<kSmall>,
     {"open_slab", "add"}, kAnyMode, {}, "replace_current"},
    {"lost race for a run", kLarge, cold<3, kLarge, 2>, kAllocate<kLarge>, {"take_in_chunk"},
     kAnyMode, {}, "take_in_chunk"},
};
// clang-format on

std::string_view setting(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

}  // namespace

void* Call::make() const {
  switch (kind) {
    case kMalloc:
      return g_library.malloc(size);
    case kCalloc:
      return g_library.calloc(1, size);
    case kMemalign:
      return g_library.memalign(alignment, size);
    case kRealloc:
      return g_library.realloc(block.start, size);
    case kFree:
      g_library.free(block.start);
      break;
    case kPurge:
      g_library.purge();
      break;
    case kThreadExit:
      g_library.run_thread_exit();
      break;
  }
  return nullptr;
}

void Call::finish(void* result) const {
  EXPECT((result == nullptr) == (size == 0 || alignment == kImpossibleAlignment));
  if (result == nullptr) return;
  if (kind == kCalloc) EXPECT(is_zero(result, size));
  if (kind == kMemalign) EXPECT(is_aligned(result, alignment));
  if (kind == kRealloc) Block{result, std::min(size, block.size), block.seed}.check();
  g_live.push(Block::mark(result, size));
}

bool has_thread_caches() {
  static const bool has = setting("LFALLOC_THREAD_CACHE") != "off";
  return has;
}

std::vector<Scenario> scenarios() {
  std::vector<Scenario> chosen = all_scenarios;
  std::erase_if(chosen, [&](const Scenario& scenario) {
    return (scenario.needs_cache && !has_thread_caches()) ||
           !std::string_view(scenario.name).starts_with(setting("STEPPED_SCENARIOS"));
  });
  return chosen;
}

}  // namespace lfalloc::testing
