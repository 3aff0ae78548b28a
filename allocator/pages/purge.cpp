#include "pages/purge.hpp"

#include <algorithm>

#include "pages/free_runs.hpp"
#include "pages/huge_pages.hpp"
#include "pages/retention.hpp"
#include "platform/os.hpp"

namespace lfalloc::pages {
namespace {

struct PurgeProgress {
  std::size_t purged = 0;
  std::size_t refused = 0;
};

// The run is claimed like any other while the kernel works, so nobody waits and there is no guard.
void purge_run(Run run, PurgeProgress& progress) {
  if (!take_run(run, Want::kDirty, Fill::kAnything)) return;
  g_usage.note_claimed(0, run.units);
  withdraw_huge_pages(run);
  if (os::discard(run.start, run.bytes())) {
    progress.purged += run.units;
    put_run(run, Contents::kClean);
  } else {
    progress.refused += run.units;
    g_usage.note_released(0, run.units);
    put_run(run, Contents::kDirty);
  }
}

// Purges the runs whose length is in [shortest, longest], until `units` are done.
void purge_runs(std::size_t shortest, std::size_t longest, std::size_t units,
                PurgeProgress& progress) {
  any_chunk([&](Chunk chunk) {
    for (Bits rest = chunk.bitmap().load().dirty; rest != 0 && progress.purged < units;) {
      const std::size_t first = lowest_bit(rest);
      const std::size_t length = run_length_at(rest, first);
      rest &= ~bit_run(first, length);
      if (length >= shortest && length <= longest) purge_run({chunk.unit(first), length}, progress);
    }
    return progress.purged >= units;
  });
}

}  // namespace

std::size_t purge(std::size_t units) {
  PurgeProgress progress;
  purge_runs(kShortRunUnits, kChunkUnits, units, progress);
  purge_runs(1, kShortRunUnits - 1, units, progress);
  if (progress.purged < units && progress.refused != 0) {
    g_retention.note_unpurgeable(progress.refused);
  }
  g_retention.note_purged(progress.purged, os::milliseconds());
  return progress.purged;
}

std::size_t units_due_for_purge() {
  const Totals totals = g_usage.totals();
  const std::size_t unneeded = g_retention.decay(totals.dirty, os::milliseconds());
  if (totals.dirty <= g_retention.allowance(totals.used)) return unneeded;
  return std::max(unneeded, excess(totals.dirty, g_retention.purge_target(totals.used)));
}

}  // namespace lfalloc::pages
