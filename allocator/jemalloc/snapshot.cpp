#include "jemalloc/snapshot.hpp"

namespace lfalloc::jemalloc {
namespace {

constinit Snapshot g_snapshot{};

void note_class(std::size_t number, const lfalloc_class_stats& row) {
  g_snapshot.bins[number].live_blocks.store(row.live_blocks, kRelaxed);
  g_snapshot.bins[number].slabs.store(row.slabs, kRelaxed);
}

}  // namespace

void refresh_snapshot() {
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
}

const Snapshot& snapshot() {
  if (g_snapshot.epoch.load(kAcquire) == 0) refresh_snapshot();
  return g_snapshot;
}

}  // namespace lfalloc::jemalloc
