// The page bitmap, the hints above it, purging, and the publication of zones.
#include "concurrency/interleavings/page_heap.hpp"

namespace lfalloc::interleavings {
namespace {

using pages::Contents;
using pages::Want;

// One bitmap on its own. The three claims overlap in pairs.
struct Bitmap : Machine {
  static constexpr Bits kAll = bit_run(0, 4);

  Bitmap() { bitmap.release(kAll, Contents::kClean); }
  void thread(unsigned index) {
    const Run run{unit_at(index), 2};
    const Bits units = bit_run(index, run.units);
    const std::optional<Bits> dirty = bitmap.claim(units, Want::kAny);
    if (!dirty) return;
    check(*dirty == (units & used), "exactly the units that were used before are dirty");
    used |= units;
    hold(run.start, run.bytes());
    let_go(run.start);
    bitmap.release(units, Contents::kDirty);
  }
  void finish() const {
    check(used != 0, "some claim succeeds");
    check(bitmap.load().free == kAll && bitmap.load().dirty == used, "every unit is back");
  }

  pages::ChunkBitmap bitmap;
  Bits used = 0;
};
const model::Explore<Bitmap> bitmap("bitmap", {.threads = 3, .preemptions = 3});

// A search finds a chunk too full and drops its hints, while a release makes room in it.
struct Refile : PageHeap {
  Refile() : PageHeap(0, pages::kShortRunUnits), held(claim(pages::kShortRunUnits)) {}
  void thread(unsigned index) {
    if (index == 0) release(held);
    if (index == 1) claim(pages::kShortRunUnits - 1);
  }
  Run held;
};
const model::Explore<Refile> refile("refile", {.random_runs = 2000});

// Neighbours are released at once, and the hints must then offer their sum.
struct Coalesce : PageHeap {
  Coalesce() : PageHeap(0, 3), held{claim(1), claim(2)} {}
  void thread(unsigned index) { release(held.at(index)); }
  std::array<Run, 2> held;
};
const model::Explore<Coalesce> coalesce("coalesce", {.random_runs = 2000});

// The same for neighbours that only together make a long run, which crosses into the next chunk.
template <unsigned kPieces>
struct LongRun : PageHeap {
  static constexpr std::size_t kPiece = (pages::kLongLengths[0] + kPieces - 1) / kPieces;
  static constexpr std::size_t kFirst = pages::kChunkUnits - kPiece;

  LongRun() : PageHeap(kFirst, kPieces * kPiece) {
    for (std::size_t index = 0; index < kPieces; ++index) {
      held.at(index) = claim_at(kFirst + index * kPiece, kPiece);
    }
    // This search drops the hints that the region began with.
    pages::take_long_run({.units = pages::kLongLengths[0]}, Want::kAny);
  }
  void thread(unsigned index) { release(held.at(index)); }
  std::array<Run, kPieces> held;
};
const model::Explore<LongRun<2>> long_run("long_run", {.random_runs = 1000});
const model::Explore<LongRun<3>> long_run_of_three("long_run_of_three", {.threads = 3,
                                                                         .preemptions = 1,
                                                                         .random_runs = 1000});

// A search finds a long run broken and drops its hint, while a release mends the run.
struct LongRunMended : PageHeap {
  static constexpr std::size_t kLong = pages::kLongLengths[0];

  LongRunMended() : PageHeap(0, kLong), held(claim_at(kLong / 2, 1)) {}
  void thread(unsigned index) {
    if (index == 0) release(held);
    if (index == 1) pages::take_long_run({.units = kLong + 1}, Want::kAny);
  }
  Run held;
};
const model::Explore<LongRunMended> long_run_mended("long_run_mended", {.random_runs = 1000});

// A claim over two chunks loses its second piece to another thread, and gives the first one back.
struct AcrossChunks : PageHeap {
  static constexpr std::size_t kLong = pages::kShortRunUnits + 1;

  AcrossChunks() : PageHeap(pages::kChunkUnits - 2, kLong) {
    release(claim_at(pages::kChunkUnits - 1, 1));
  }
  void thread(unsigned index) {
    const Run run = index == 0 ? claim(kLong) : claim_at(pages::kChunkUnits, 1);
    winners += run.start != nullptr;
  }
  void finish() {
    check(winners == 1, "one of two overlapping claims succeeds");
    PageHeap::finish();
  }
  int winners = 0;
};
const model::Explore<AcrossChunks> across_chunks("across_chunks", {.random_runs = 2000});

// Dirty units go back to the kernel, which may refuse, while a calloc wants them.
template <bool kUnmap, bool kMayFail>
struct GiveBack : PageHeap {
  GiveBack() : PageHeap(0, pages::kShortRunUnits) {
    release(claim(2));
    if (kMayFail) let_system_calls_fail();
  }
  void thread(unsigned index) {
    if (index == 0) return release(claim(pages::kShortRunUnits - 1, Fill::kZero));
    if (kUnmap) {
      pages::unmap_free_units();
    } else {
      pages::purge_anywhere(SIZE_MAX);
    }
  }
};
constexpr model::Search kGiveBack{.random_runs = 2000, .skips_constants = true};
const model::Explore<GiveBack<false, true>> purge("purge", kGiveBack);
const model::Explore<GiveBack<true, false>> unmap("unmap", kGiveBack);
// A refused run is tried again in each later pass, so a second preemption is left to the random
// runs.
const model::Explore<GiveBack<true, true>> unmap_refused("unmap_refused",
                                                         {.preemptions = 1, .random_runs = 2000});

// The memory limit has room for one of two claims. A total above it would refuse everybody for as
// long as the thread that stored it was stopped.
template <bool kDirty>
struct Limit : PageHeap {
  static constexpr std::size_t kMost = pages::kShortRunUnits + 1;

  Limit() : PageHeap(0, 2 * pages::kShortRunUnits) {
    if (kDirty) release(claim(2 * pages::kShortRunUnits));
    g_options.limit.store(kMost * pages::kUnitBytes);
  }
  void thread(unsigned /*index*/) {
    winners += claim(pages::kShortRunUnits).start != nullptr;
    check(pages::g_usage.totals().used <= kMost, "the total never exceeds the limit");
  }
  void finish() {
    check(winners == 1, "exactly one claim fits");
    PageHeap::finish();
  }
  int winners = 0;
};
const model::Explore<Limit<false>> limit("limit", {.random_runs = 2000});
// The loser holds units that have been written, and must not put them back as clean.
const model::Explore<Limit<true>> limit_dirty("limit_dirty",
                                              {.preemptions = 1, .random_runs = 1000});

// The ceiling has room for one of two loans.
struct Lending : EmptyPageHeap {
  Lending() { pages::g_retention.set_ceiling(4 * kMiB); }
  void thread(unsigned /*index*/) { loans += pages::g_retention.try_lend(2 * kMiB, 0); }
  void finish() const {
    check(loans == 1 && pages::g_retention.lent_bytes() == 2 * kMiB, "exactly one loan fits");
  }
  int loans = 0;
};
const model::Explore<Lending> lending("lending", {.random_runs = 1000});

// A search by hints alone finds a run that another shard filed, while that shard files more.
struct TwoShards : PageHeap {
  TwoShards() : PageHeap(0, 4), held(claim(2)) {}
  void thread(unsigned index) {
    choose_shard(index);
    if (index == 0) return release(held);
    const pages::Claim found = pages::take_short_run({.units = 2}, Want::kAny);
    check(static_cast<bool>(found), "another shard's run is found");
    pages::put_back({found.start, 2}, found.dirty_units);
  }
  Run held;
};
const model::Explore<TwoShards> two_shards("two_shards", {.random_runs = 1000});

// A chunk loses its last unit while others join it. Purging and unmapping must still visit it.
struct JoinAndLeave : EmptyPageHeap {
  JoinAndLeave() {
    pages::ensure_zones({unit_at(0), 1});
    pages::join_regions({unit_at(0), 1});
  }
  static void thread(unsigned index) {
    if (index != 0) pages::join_regions({unit_at(index), 1});
    if (index != 1) pages::leave_regions({unit_at(index), 1});
  }
  static void finish() {
    check(pages::chunk_at(unit_at(0)).in_regions().load() == bit(1), "one unit is left");
    check(pages::any_chunk([](pages::Chunk) { return true; }), "its chunk is visited");
  }
};
const model::Explore<JoinAndLeave> join_and_leave("join_and_leave",
                                                  {.threads = 3, .random_runs = 1000});

// Two threads need the same zone, and a third needs another one in the same list.
struct Zones : EmptyPageHeap {
  static std::byte* address(unsigned index) { return unit_at(0) + index / 2 * pages::kZoneBytes; }

  void thread(unsigned index) {
    check(pages::ensure_zones({address(index), 1}), "there is memory for the zone");
    found.at(index) = pages::find_zone(address(index));
    check(found[index] != nullptr, "a zone is found once it is ensured");
    model::reads(found[index]);
  }
  void finish() const {
    check(found[0] == found[1] && found[0] != found[2], "an address has one zone");
    check(pages::find_zone(address(0)) == found[0] && pages::find_zone(address(2)) == found[2],
          "no zone drops out of the list");
    check(zones_mapped() == 2, "the loser's zone is unmapped");
  }
  std::array<pages::Zone*, 3> found{};
};
const model::Explore<Zones> zones("zones", {.threads = 3, .preemptions = 2, .random_runs = 2000});

}  // namespace
}  // namespace lfalloc::interleavings
