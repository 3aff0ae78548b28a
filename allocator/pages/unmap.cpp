#include "pages/unmap.hpp"

#include "pages/address_policy.hpp"
#include "pages/free_runs.hpp"
#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/regions.hpp"
#include "pages/reserve.hpp"
#include "pages/usage.hpp"

namespace lfalloc::pages {
namespace {

// A hole in a region is one more mapping, of the 65,530 that a process may have by default.
struct HoleRule {
  std::size_t shortest_units;
  // No hole is made once the regions are in this many pieces.
  std::size_t most_pieces;
};
constexpr HoleRule kByChoice{units_for(kMiB), 1024};
constexpr HoleRule kInNeed{1, 16'384};

std::size_t count_region_pieces() {
  std::size_t pieces = 0;
  any_chunk([&pieces](Chunk chunk) {
    pieces += count_runs(chunk.in_regions().load(kRelaxed), is_in_region(chunk.unit(0) - 1));
    return false;
  });
  return pieces;
}

// The run is claimed like any other while the kernel works. It lies within one chunk, which is all
// that a thread that stops here keeps from the others.
[[gnu::noinline]] bool unmap_run(Run run, Want want) {
  const Claim claim = take_run(run, want, Fill::kAnything);
  if (!claim) return false;
  leave_regions(run);
  if (claim.dirty_units != 0) split_huge_pages_around(run.start, run.bytes());
  if (!os::unmap(run.start, run.bytes())) {
    join_regions(run);
    put_back(run, claim.dirty_units);
    return false;
  }
  g_usage.note_claimed(0, claim.dirty_units);
  g_usage.note_mapped(-run.units);
  return true;
}

// Longer runs go first, and a run at the edge of a region makes no hole. Returns how many of the
// `units` are still to be unmapped.
[[gnu::noinline]] std::size_t unmap_units(std::size_t units, Want want, HoleRule rule) {
  std::size_t holes_left = excess(rule.most_pieces, count_region_pieces());
  for (std::size_t shortest = 4 * kChunkUnits; shortest >= rule.shortest_units && units != 0;
       shortest /= 4) {
    any_chunk([&](Chunk chunk) {
      const Bits free = chunk.bitmap().load().matching(want) & ~reserved_units(chunk);
      for_each_run(free, [&](std::size_t first, std::size_t length) {
        const Run run{chunk.unit(first), length};
        const bool makes_hole = is_in_region(run.start - 1) && is_in_region(run.end());
        if (makes_hole && (holes_left == 0 || !looks_free({run.start, shortest}, want))) return;
        if (units == 0 || !unmap_run(run, want)) return;
        holes_left -= makes_hole;
        units = excess(units, length);
      });
      return units == 0;
    });
  }
  return units;
}

// A free piece that is left between two holes is a mapping of its own. Too short for the requests
// that made the holes, such pieces would pile up.
void unmap_islands(Want want) {
  any_chunk([want](Chunk chunk) {
    const Bits free = chunk.bitmap().load().matching(want) & ~reserved_units(chunk);
    for_each_run(free, [&](std::size_t first, std::size_t length) {
      const Run run{chunk.unit(first), length};
      if (!is_in_region(run.start - 1) && !is_in_region(run.end())) unmap_run(run, want);
    });
    return false;
  });
}

// Retained memory goes only if `may_be_dirty`, and only after the clean units.
void unmap_by_choice(std::size_t units, bool may_be_dirty) {
  if (units == 0) return;
  units = unmap_units(units, Want::kClean, kByChoice);
  if (units != 0 && may_be_dirty) units = unmap_units(units, Want::kAny, kByChoice);
  unmap_islands(may_be_dirty ? Want::kAny : Want::kClean);
  g_address_policy.note_out_of_reach(units);
}

std::size_t mapped_units() { return g_usage.mapped_units.load(kRelaxed); }

}  // namespace

void unmap_before_growth(std::size_t wanted_units) {
  const std::size_t needed = std::max(g_usage.peak_units.load(kRelaxed), g_usage.totals().used);
  unmap_by_choice(g_address_policy.before_growth(mapped_units(), wanted_units, needed), true);
}

void unmap_if_due(std::uint64_t now) {
  const Totals totals = g_usage.estimate();
  unmap_by_choice(g_address_policy.on_tick(mapped_units(), totals.used + totals.dirty, now), false);
}

void unmap_on_trim(bool purged_any) {
  const Totals totals = g_usage.totals();
  // What is dirty after a trim is locked, and only unmapping it gives it back.
  unmap_by_choice(g_address_policy.on_trim(mapped_units(), totals.used, purged_any),
                  totals.dirty != 0);
}

void unmap_free_units() { unmap_units(SIZE_MAX, Want::kAny, kInNeed); }

bool unmapping_could_help(std::size_t bytes) {
  if (g_usage.totals().used + units_for(bytes) > limit_units()) return false;
  const std::size_t free = g_usage.free_units() * kUnitBytes;
  return bytes <= free || kernel_grants(bytes - free);
}

}  // namespace lfalloc::pages
