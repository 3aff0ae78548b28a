// Calls on the program's own heaps. The intruders use the same heap, or destroy it.
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

const Scenario::Options tended = {{"LFALLOC_POISON", "off"}, {"LFALLOC_HUGE_PAGES", "off"}};

template <void (*kPrepare)()>
void in_heap() {
  g_source.use_heap();
  kPrepare();
}

// Of several slabs, some with gaps, and a lone block. The thread may have cached some.
template <bool kHasCache>
void fill_side_heap() {
  if (kHasCache) warm_up();
  lfalloc_heap* heap = g_source.make_side_heap();
  for (const size_t size : {kSmall, kSmall, kFewToASlab, kShortMedium, kLarge}) {
    EXPECT(g_library.heap_malloc(heap, size) != nullptr);
    g_library.free(g_library.heap_malloc(heap, size));
  }
}

Call destroy_side_heap() { return {.kind = Call::kDestroyHeap, .heap = g_source.take_side_heap()}; }

void destroy_now() { g_library.heap_destroy(g_source.take_side_heap()); }

void outdated_seat() {
  warm<8, kSmall, 4>();
  g_library.heap_set_limit(g_source.heap(), kGiB);
}

}  // namespace

// clang-format off
std::vector<Scenario> heap_scenarios() {
  return {
    {"heap's creation", kSmall, nothing, call<Call::kCreateHeap>, {"create_heap"}},
    {"heap's second creation", kSmall, [] { g_source.make_side_heap(); destroy_now(); },
     call<Call::kCreateHeap>, {"create_heap"}},
    {"heap's first block", kSmall, in_heap<nothing>, kAllocate<kSmall>, {"enlist", "open_slab"}},
    {"heap's block from a slab", kSmall, in_heap<cold<8, kSmall, 4>>, kAllocate<kSmall>,
     {"share_out", "push_blocks"}},
    {"heap's full slab", kFewToASlab, in_heap<cold<8, kFewToASlab>>, kAllocate<kFewToASlab>,
     {"unshelve", "enlist"}},
    {"heap's push on a full slab", kFewToASlab,
     [] { in_heap<cold<9, kFewToASlab>>(); keep_every(8); }, kRelease, {"shelve"}},
    {"heap's slab release", kMedium, in_heap<cold<1, kMedium>>, kRelease, {"release_slab"}},
    {"heap's cached block", kSmall, in_heap<warm<8, kSmall, 4>>, kAllocate<kSmall>, {"pop"}, kCached},
    {"heap's cached free", kSmall, in_heap<warm<8, kSmall, 4>>, kRelease, {"push"}, kCached},
    {"heap's refill", kSmall, in_heap<warm<8, kSmall>>, kAllocate<kSmall>, {"share_out"}, kCached},
    {"heap's full seat", kFewToASlab, in_heap<warm<40, kFewToASlab>>, kRelease,
     {"make_space", "push_list"}, kCached},
    {"heap's outdated seat", kSmall, in_heap<outdated_seat>, kAllocate<kSmall>,
     {"try_pin", "borrow"}, kCached},
    {"heap's new limit", kSmall, in_heap<warm<8, kSmall, 4>>, call<Call::kSetLimit>, {"set_limit"}},
    {"heap's large block", kLarge, in_heap<cold<2, kLarge, 1>>, kAllocate<kLarge>, {"adopt"},
     kAnyMode, small_pages},
    {"heap's large free", kLarge, in_heap<cold<2, kLarge>>, kRelease, {"leave"}, kAnyMode, small_pages},
    {"heap's large resize", kLarge, in_heap<cold<1, kLarge>>, kResize<2 * kLarge>,
     {"resize_in_units", "try_charge"}, kAnyMode, small_pages},
    {"heap's guarded block", kSmall, in_heap<cold<1, kSmall>>, kAllocate<kSmall>, {"try_adopt"},
     kAnyMode, {{"LFALLOC_GUARD", "on"}, {"LFALLOC_GUARD_INTERVAL", "1"}}},
    {"heap's destruction", kSmall, fill_side_heap<false>, destroy_side_heap,
     {"close", "let_go", "leave"}, kAnyMode, tended},
    {"heap that is destroyed under a tender", kSmall, fill_side_heap<false>, call<Call::kPurge>,
     {"try_pin", "purge_gaps"}, kAnyMode, tended},
    {"heap that is destroyed under an eviction", kSmall, fill_side_heap<true>, call<Call::kThreadExit>,
     {"try_pin", "borrow"}, kCached, small_pages},
    {"heap whose last visitor frees it", kSmall, fill_side_heap<true>, call<Call::kThreadExit>,
     {"try_pin", "close", "let_go"}, kCached, small_pages, {"update discharge", destroy_now}},
  };
}
// clang-format on

}  // namespace lfalloc::testing
