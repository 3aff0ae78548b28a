#include "api/jemalloc/snapshot.hpp"

namespace lfalloc::jemalloc {
namespace {

constinit Snapshot g_snapshot{};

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

}  // namespace

void refresh_snapshot() {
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
