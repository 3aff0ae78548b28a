#include "api/jemalloc/snapshot.hpp"

#include "api/jemalloc/arenas.hpp"

namespace lfalloc::jemalloc {
namespace {

constinit Snapshot g_snapshot{};
// They are mapped, so as not to count as allocated, and stay for the next arena of that index.
constinit std::array<Atomic<std::byte*>, Handles::kLimit + 1> g_arena_snapshots{};

// The heap at the last census. A mixture of two racers' values delays a census no longer than
// either.
constinit Atomic<std::size_t> g_used_bytes{0};
constinit Atomic<std::size_t> g_dirty_bytes{0};
constinit Atomic<std::uint64_t> g_milliseconds{0};

// A census takes 1.4 million instructions for each GiB, and Redis asks for ten a second. This keeps
// that near 1% of a core, however large the heap.
bool may_skip_census(const api::Glance& now) {
  constexpr std::size_t kLeastBytes = 1024 * kMiB;
  constexpr std::size_t kBytesPerMillisecond = 32 * kMiB;
  const std::size_t used = g_used_bytes.load(kRelaxed);
  const auto is_near = [used](std::size_t one, std::size_t other) {
    return std::max(one, other) - std::min(one, other) < used / 256;
  };
  return used >= kLeastBytes && is_near(now.used_bytes, used) &&
         is_near(now.dirty_bytes, g_dirty_bytes.load(kRelaxed)) &&
         now.milliseconds - g_milliseconds.load(kRelaxed) < used / kBytesPerMillisecond;
}

void note_class(std::size_t number, const lfalloc_class_stats& row) {
  g_snapshot.bins[number].live_blocks.store(row.live_blocks, kRelaxed);
  g_snapshot.bins[number].slabs.store(row.slabs, kRelaxed);
}

void count_arena(HeapHandle heap, Snapshot& share) {
  struct Sums {
    Snapshot& share;
    std::size_t live = 0;
    std::size_t slabs = 0;
  } sums{share};
  const auto add = [](void* context, std::size_t number, std::size_t slabs,
                      std::size_t live_blocks) {
    Sums& own = *static_cast<Sums*>(context);
    const api::ClassShape shape = heap_calls()->class_shape(number);
    own.share.bins[number].slabs.store(slabs, kRelaxed);
    own.share.bins[number].live_blocks.store(live_blocks, kRelaxed);
    own.live += live_blocks * shape.block_bytes;
    own.slabs += slabs * shape.slab_bytes;
  };
  const std::size_t large = later_calls()->count_heap(heap, add, &sums);
  share.small.store(sums.live, kRelaxed);
  share.large.store(large, kRelaxed);
  share.active.store(sums.slabs + large, kRelaxed);
  share.resident.store(sums.slabs + large, kRelaxed);
}

}  // namespace

const Snapshot* snapshot_of(std::size_t arena) {
  return reinterpret_cast<const Snapshot*>(g_arena_snapshots[arena].load(kAcquire));
}

void refresh_snapshot() {
  for (std::size_t arena = 1; arena <= g_arenas.end(); ++arena) {
    const HeapHandle heap = g_arena_heaps[arena].load(kAcquire);
    if (heap == 0 && snapshot_of(arena) == nullptr) continue;
    if (std::byte* share = later_calls()->map_once(g_arena_snapshots[arena], sizeof(Snapshot)))
      count_arena(heap, *reinterpret_cast<Snapshot*>(share));
  }
  const api::Glance now = heap_calls()->glance();
  const lfalloc_stats totals = heap_calls()->take_census(note_class);
  const std::size_t active = totals.live_bytes + totals.cached_bytes + totals.slack_bytes;
  g_snapshot.allocated.store(totals.live_bytes, kRelaxed);
  g_snapshot.small.store(totals.live_bytes - totals.large_bytes, kRelaxed);
  g_snapshot.large.store(totals.large_bytes, kRelaxed);
  g_snapshot.cached.store(totals.cached_bytes, kRelaxed);
  g_snapshot.active.store(active, kRelaxed);
  // What lfalloc calls retained is dirty to jemalloc, whose "retained" has no pages behind it.
  g_snapshot.dirty.store(totals.retained_bytes, kRelaxed);
  g_snapshot.retained.store(totals.returned_bytes, kRelaxed);
  g_snapshot.metadata.store(totals.bookkeeping_bytes, kRelaxed);
  // An upper bound, as in jemalloc: some of these pages may never have been touched.
  g_snapshot.resident.store(active + totals.retained_bytes + totals.bookkeeping_bytes, kRelaxed);
  g_snapshot.epoch.fetch_add(1, kRelease);
  g_dirty_bytes.store(now.dirty_bytes, kRelaxed);
  g_milliseconds.store(now.milliseconds, kRelaxed);
  g_used_bytes.store(now.used_bytes, kRelaxed);
}

void advance_epoch() {
  if (g_snapshot.epoch.load(kAcquire) == 0 || !may_skip_census(heap_calls()->glance())) {
    return refresh_snapshot();
  }
  g_snapshot.epoch.fetch_add(1, kRelaxed);
}

void outdate_snapshot() { g_used_bytes.store(0, kRelaxed); }

const Snapshot& snapshot() {
  if (g_snapshot.epoch.load(kAcquire) == 0) refresh_snapshot();
  return g_snapshot;
}

}  // namespace lfalloc::jemalloc
