#include "pages/purge.hpp"

#include "pages/free_runs.hpp"
#include "pages/huge_pages.hpp"
#include "pages/reserve.hpp"
#include "pages/retention.hpp"
#include "platform/os.hpp"

namespace lfalloc::pages {
namespace {

struct PurgeProgress {
  bool takes_reserve = false;
  std::size_t purged = 0;
  std::size_t refused = 0;
};

// The run is claimed like any other while the kernel works, so nobody waits and there is no guard.
void purge_run(Run run, PurgeProgress& progress) {
  if (!take_run(run, Want::kDirty, Fill::kAnything)) return;
  g_usage.note_claimed(0, run.units);
  // The program may have asked for huge pages on a block that lay here.
  if (run.units == kHugePageUnits) reset_huge_pages(run);
  if (discard(run.start, run.bytes())) {
    progress.purged += run.units;
    put_run(run, Contents::kClean);
  } else {
    progress.refused += run.units;
    g_usage.note_released(0, run.units);
    put_run(run, Contents::kDirty);
  }
}

// Purges every huge page's worth that has between `fewest` and `most` dirty units, until `units`
// are done.
void purge_pass(std::size_t fewest, std::size_t most, std::size_t units, PurgeProgress& progress) {
  any_chunk([&](Chunk chunk) {
    const Bits spared = progress.takes_reserve ? 0 : reserved_units(chunk);
    const Bits dirty = chunk.bitmap().load().dirty & ~spared;
    for (std::size_t page = 0; page < kChunkUnits && progress.purged < units;
         page += kHugePageUnits) {
      const Bits here = dirty & bit_run(page, kHugePageUnits);
      if (count_bits(here) < fewest || count_bits(here) > most) continue;
      for_each_run(here, [&](std::size_t first, std::size_t length) {
        purge_run({chunk.unit(first), length}, progress);
      });
    }
    return progress.purged >= units;
  });
}

}  // namespace

// A whole huge page is far cheaper to purge, and to fault in again, than the pieces of a split one.
std::size_t purge(std::size_t units) {
  g_usage.gather();
  if (g_usage.estimate().dirty == 0) return 0;
  PurgeProgress progress;
  purge_pass(kHugePageUnits, kHugePageUnits, units, progress);
  purge_pass(kHugePageUnits / 2, kHugePageUnits - 1, units, progress);
  purge_pass(1, kHugePageUnits / 2 - 1, units, progress);
  if (progress.purged < units && progress.refused != 0) {
    g_retention.note_unpurgeable(progress.refused);
  }
  g_retention.note_purged(progress.purged, os::milliseconds());
  return progress.purged;
}

void purge_for_limit(std::size_t units) {
  units = excess(units, purge(units));
  if (units == 0 || !has_reserve()) return;
  prepare_to_purge_reserve();
  PurgeProgress progress{.takes_reserve = true};
  purge_pass(1, kHugePageUnits, units, progress);
}

void make_room_for(std::size_t units) {
  if (units == 0 || has_reserve()) return;
  const Totals totals = g_usage.estimate();
  const std::size_t surplus = excess(totals.used + totals.dirty,
                                     g_usage.peak_units.load(kRelaxed) + g_retention.idle_units());
  if (surplus >= kHugePageUnits) purge(std::clamp(units, kHugePageUnits, surplus));
}

std::size_t units_due_for_purge(std::uint64_t now) {
  const Totals totals = g_usage.estimate();
  const std::size_t unneeded = g_retention.decay(totals.dirty, now);
  if (totals.dirty <= g_retention.allowance(totals.used)) return unneeded;
  return std::max(unneeded, excess(totals.dirty, g_retention.purge_target(totals.used)));
}

}  // namespace lfalloc::pages
