// The owning pool's calls. Its intruders use the pool too.
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kPooled = 512;
constexpr size_t kWholeUnits = 5 * kKiB;
constexpr size_t kOversized = 70 * kKiB;

template <size_t kCount, size_t kSize, size_t kFreed = 0>
void pooled() {
  g_source.use_pool();
  cold<kCount, kSize, kFreed>();
}

// Of four full slabs, two get a free block. One of those is then current, and the other listed.
void listed_pool_slab() {
  pooled<32, kPooled>();
  g_live.free_every(16);
}

}  // namespace

// clang-format off
std::vector<Scenario> pool_scenarios() {
  return {
    {"pool's first arena", kSmall, pooled<0, kSmall>, kAllocate<kSmall>, {"create", "pop_new"}},
    {"pool's lost race for an arena", kSmall, pooled<0, kSmall>, kAllocate<kSmall>,
     {"create", "give_back"}, kAnyMode, {}, {"grow pool.cpp"}},
    {"pool's pop", kSmall, pooled<8, kSmall, 4>, kAllocate<kSmall>, {"peek_next"}},
    {"pool's push", kSmall, pooled<8, kSmall, 2>, kRelease, {"free_block"}},
    {"pool's push on a full slab", kPooled, [] { pooled<32, kPooled>(); g_live.free_every(32); },
     kRelease, {"adopt_partial_slab", "add"}},
    {"pool's listed slab", kPooled, listed_pool_slab, kAllocate<kPooled>, {"remove", "pop_partial"}},
    {"pool's release of a listed slab", kPooled, [] { pooled<32, kPooled, 1>(); g_live.free_oldest(); },
     kRelease, {"release_emptied_slab", "remove"}},
    {"pool's second look at a hint", kPooled, [] { listed_pool_slab(); cold<2, kPooled>(); },
     kAllocate<kPooled>, {"next", "note"}, kAnyMode, {}, {"clear next", [] { g_live.free_every(8); }}},
    {"pool's whole units", kWholeUnits, pooled<2, kWholeUnits, 1>, kAllocate<kWholeUnits>,
     {"try_take"}},
    {"pool's free of whole units", kWholeUnits, pooled<2, kWholeUnits>, kRelease, {"free_large"}},
    {"pool's oversized block", kOversized, pooled<1, kOversized>, kAllocate<kOversized>,
     {"enrol", "take_vacant"}},
    {"pool's oversized free", kOversized, pooled<2, kOversized>, kRelease, {"free_oversized"}},
  };
}
// clang-format on

}  // namespace lfalloc::testing
