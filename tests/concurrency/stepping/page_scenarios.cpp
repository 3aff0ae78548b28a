// Calls for large and huge blocks, and those that purge, map and unmap.
#include "listing.hpp"
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

void keep_nothing() {
  cold<4, kLarge>();
  g_library.mallopt(M_TRIM_THRESHOLD, 0);
}

void huge_block_to_keep() {
  cold<1, kHuge>();
  keep_everything();
}

void kept_huge_block() {
  huge_block_to_keep();
  g_live.free();
}

// Large enough for each shard to collect its changes of usage, and this one has some.
void large_heap() {
  cold<2, kHuge>();
  cold<2, kLarge>();
  cold<1, kSmall>();
}

// A size that has been written in full is trusted.
template <size_t kSize>
void trusted() {
  const Block block = Block::allocate(kSize);
  touch_pages(static_cast<char*>(block.start) + 4 * kKiB, kSize - 4 * kKiB);
  block.free();
  g_library.mallopt(M_TRIM_THRESHOLD, 0);
  cold<1, kLarge, 1>();
}

std::byte* g_lone_chunk;

// The only region is free, and is the lower half of a chunk.
void lone_region() {
  place_next_mapping(g_lone_chunk = secluded_address());
  cold<1, kLarge, 1>();
}

void map_beside_lone_region() {
  place_next_mapping(g_lone_chunk + pages::kChunkBytes / 4 * 3);
  g_live.allocate(1, kLarge);
}

constexpr size_t kLongRun = 2 * kMiB;

// The top block's place is still filed as a long dirty run, and short holes make a search
// worthwhile.
void stale_long_run() {
  keep_everything();
  cold<24, kLarge>();
  g_live.free_every(2);
  cold<1, kLongRun, 1>();
  cold<1, kLongRun>();
}

// More address space than the build keeps spare.
void many_free_regions() {
  cold<8, kLarge>();
  const size_t blocks = listing().is_checked() ? 6 : 3;
  g_live.allocate(blocks, 20 * kMiB);
  g_live.free(blocks);
}

void slabs_in_huge_page() {
  keep_everything();
  cold<1, 9 * kMiB>();
  g_live.allocate(640, 4 * kKiB);
}

constexpr auto kImpossible = call<Call::kMemalign, 1, kImpossibleAlignment>;

}  // namespace

// clang-format off
std::vector<Scenario> page_scenarios() {
  return {
    {"huge page for slabs", 4 * kKiB, [] { cold<1, 9 * kMiB>(); cold<400, 4 * kKiB>(); }, kAllocate<4 * kKiB>,
     {"prefault_with_rest", "prefault"}},
    {"large block", kLarge, cold<3, kLarge, 1>, kAllocate<kLarge>, {"take_short_run"}},
    {"large calloc", kLarge, cold<3, kLarge, 1>, call<Call::kCalloc, kLarge>, {"zero_units"}},
    {"large aligned block", kLarge, cold<1, kLarge>, call<Call::kMemalign, kLarge, kMiB>,
     {"aligned_units"}},
    {"large free", kLarge, cold<2, kLarge>, kRelease, {"free_large"}},
    {"region growth", kLarge, cold<1, kLarge>, kAllocate<kManyChunks>,
     {"grow", "offer_huge_pages"}},
    {"prefaulting on trust", kLarge, trusted<5 * kMiB>, kAllocate<5 * kMiB>, {"prefault_in_huge_pages"}},
    {"end of an epoch by growth", kLarge, cold<1, kLarge>, kAllocate<kLarge>, {"owe_spares", "end_growth"},
     kAnyMode, small_pages},
    {"repeat of a split", kSmall, [] { slabs_in_huge_page(); g_live.free(20); g_library.purge(); }, call<Call::kPurge>,
     {"repeat_splits"}},
    {"claim across chunks", kManyChunks, cold<1, kManyChunks, 1>, kAllocate<kManyChunks>,
     {"take_across_chunks", "take_run"}},
    {"chunk that has no run left", kLarge, cold<1, kLarge>, kAllocate<kLarge>, {"refile_chunk"},
     kAnyMode, small_pages},
    {"filing of a long run", kLongRun, cold<2, kLongRun, 1>, kRelease,
     {"file_long_run", "free_from"}, kAnyMode, small_pages},
    {"search past a stale long run", kLongRun, stale_long_run, kAllocate<kLongRun>,
     {"any_long_run", "starts_run_of"}, kAnyMode, small_pages},
    {"huge block", kHuge, cold<1, kLarge>, kAllocate<kHuge>, {"map_huge"}},
    {"huge free", kHuge, cold<1, kHuge>, kRelease, {"release_huge", "unmap"}},
    {"huge free that is kept", kHuge, huge_block_to_keep, kRelease, {"try_join_free_units", "put_run"}},
    {"huge block from kept units", kLarge, kept_huge_block, kAllocate<kHuge>,
     {"leave_regions", "take_retained"}, kAnyMode, small_pages},
    {"huge block shrunk to a large one", kLarge, cold<1, kHuge>, kResize<kLarge>, {"probe_huge"}},
    {"page-aligned block in a huge page", kSmall, slabs_in_huge_page,
     call<Call::kMemalign, kLarge, 4 * kKiB>, {"leave_shared_huge_pages", "split_huge_pages"}},
    {"large heap's claim", kLarge, large_heap, kAllocate<kLarge>, {"pass_on"}, kAnyMode, small_pages},
    {"large heap's purge", kLarge, [] { large_heap(); g_live.free(2); cold<1, 512>(); },
     call<Call::kPurge>, {"gather", "pass_on"}, kAnyMode, small_pages},

    {"realloc in place, longer", kLarge, cold<1, kLarge>, kResize<2 * kLarge>, {"claim_at"}},
    {"realloc in place, shorter", kLarge, cold<1, 3 * kLarge>, kResize<kLarge>,
     {"resize_large", "put_run"}},
    {"realloc by copying", kLarge, cold<1, kLarge>, kResize<kSmall>, {"move_out_of_large"}},
    {"realloc by mremap", kHuge, cold<1, kHuge>, kResize<2 * kHuge>, {"remap_huge", "remap"}},
    {"realloc of a huge block, shorter", kLarge, cold<1, 2 * kHuge>, kResize<kHuge>,
     {"shrink_huge", "note_unmapped"}, kAnyMode, small_pages},

    {"purge from free", kLarge, keep_nothing, kRelease, {"discard", "free_large"}},
    {"purge by decay", kLarge, [] { cold<12, 2 * kMiB, 12>(); cold<12, 2 * kMiB, 12>(); cold<12, kLarge>(); }, release_later, {"discard", "end_second"}},
    {"purge on request", kSmall, [] { warm<2, kSmall, 2>(); cold<1, 512>(); cold<1, kManyChunks, 1>(); },
     call<Call::kPurge>, {"share_current_slabs", "discard"}},
    {"claim after a purge", kLarge, [] { keep_nothing(); g_live.free(2); }, kAllocate<kLarge>,
     {"note_new_memory"}},
    {"claim beside dirty units that do not fit", kLarge, [] { cold<40, kLarge>(); g_live.free_every(2); g_library.mallopt(M_TRIM_THRESHOLD, 0); },
     kAllocate<8 * kMiB>, {"note_crowded"}},
    {"out of memory", kSmall, cold<2, kSmall, 2>, kImpossible,
     {"unmap_run", "unmap"}},
    {"purge at the limit", kSmall, [] { keep_everything(); cold<1, 12 * kMiB, 1>(); },
     kAllocate<kHuge>, {"discard", "charge"}, kAnyMode, {{"LFALLOC_LIMIT", "50M"}}},
    {"purge of the reserve at the limit", kSmall, cold<1, kLarge>, kAllocate<kHuge>,
     {"purge_for_limit", "purge_anywhere"}, kAnyMode,
     {{"LFALLOC_LIMIT", "50M"}, {"LFALLOC_RESERVE", "12582912"}}},
    {"unmapping by time", kLarge, many_free_regions, release_later,
     {"unmap_run", "pay_sweep"}, kAnyMode, small_pages},

    {"refused purge", kLarge, keep_nothing, refusing<kRelease, SYS_madvise>, {"purge_run", "discard"}},
    {"refused unmapping", kLarge, cold<1, kLarge, 1>, refusing<kImpossible, SYS_munmap>,
     {"unmap_run", "join_regions"}},
    {"refused huge free", kLarge, cold<1, kHuge>, refusing<kRelease, SYS_munmap>,
     {"release_huge", "discard"}, kAnyMode, small_pages},

    {"lost race for a zone", kSmall, nothing, kAllocate<kSmall>,
     {"ensure_zone", "unmap_spare_zone"}, kAnyMode, {}, {"ensure_zone"}},
    {"lost race for a run", kLarge, cold<3, kLarge, 2>, kAllocate<kLarge>, {"take_in_chunk"},
     kAnyMode, {}, {"take_in_chunk"}},
    // The run comes back just before its hint is cleared. Then a search finds the group empty.
    {"second look at a long run", kLongRun, stale_long_run, kAllocate<kLongRun>, {"any_long_run"},
     kAnyMode, small_pages, {"remove long_runs.hpp", [] { g_live.free(1); }},
     {"add long_runs.hpp", cold<1, kLongRun>}},
    {"second look at a chunk's regions", kLarge, lone_region, kImpossible, {"leave_regions"},
     kAnyMode, {}, {"clear regions.cpp", map_beside_lone_region}},
  };
}
// clang-format on

}  // namespace lfalloc::testing
