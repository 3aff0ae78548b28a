#include "core/pages/sweep.hpp"

#include "core/pages/free_runs.hpp"
#include "core/pages/huge_pages.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/regions.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"

namespace lfalloc::pages {
namespace {

// The checked build can name a write to freed memory only while that is mapped.
constexpr size_t kSpareUnits = units_for(checks::kSpareBytes);
constexpr size_t kLeastHoleUnits = units_for(policy::kLeastHoleBytes);

// The next chunk of the pass that is owed, or null. Racers may visit one twice, or end the pass.
constinit Atomic<std::byte*> g_next_swept{nullptr};
constinit Atomic<bool> g_sweep_repeats_splits{false};
// What the last trim could not unmap.
constinit Atomic<size_t> g_free_after_trim{0};

struct Unmapping {
  // Until no more than this is mapped.
  size_t kept_units;
  Want want;
  size_t least_hole_units = kLeastHoleUnits;
  size_t most_holes = policy::kMostHoles;

  [[nodiscard]] bool is_done() const { return g_usage.mapped_units.load(kRelaxed) <= kept_units; }
};

// The run is claimed like any other while the kernel works. It lies within one chunk, which is all
// that a thread that stops here keeps from the others.
[[gnu::noinline]] void unmap_run(Run run, Want want, Slice& slice) {
  const Claim claim = take_run(run, want, Fill::kAnything);
  if (!claim) return;
  // Where every page is huge, clean units may be resident too. Charging for all of them would
  // let the address space grow faster than it is swept.
  slice.spend_call(claim.dirty_units + (huge_page_mode() == HugePages::kOn ? kShortRunUnits : 0));
  leave_regions(run);
  if (claim.dirty_units != 0) split_huge_pages_around(run.start, run.bytes());
  if (!os::unmap(run.start, run.bytes())) {
    join_regions(run);
    return put_back(run, claim.dirty_units);
  }
  g_usage.note_claimed(0, claim.dirty_units);
  g_usage.note_mapped(-run.units);
}

// A run at the edge of a region makes no hole. One that is all of a region goes in any case: too
// short for the requests that made the holes around it, such pieces would pile up.
void unmap_in(Chunk chunk, const Unmapping& rule, Slice& slice) {
  const Bits free = chunk.bitmap().load().matching(rule.want) & ~reserved_units(chunk);
  for_each_run(free, [&](size_t first, size_t length) {
    const Run run{chunk.unit(first), length};
    const size_t neighbours = count_neighbours(run);
    const bool may_make_hole = count_region_pieces() < rule.most_holes &&
                               looks_free({run.start, rule.least_hole_units}, rule.want);
    if (neighbours == 2 && !may_make_hole) return;
    if (slice.is_spent() || (neighbours != 0 && rule.is_done())) return;
    unmap_run(run, rule.want, slice);
  });
}

// Longer runs go first.
[[gnu::noinline]] void unmap_everywhere(Unmapping rule) {
  Slice slice = Slice::endless();
  const size_t least = std::exchange(rule.least_hole_units, 4 * kChunkUnits);
  for (; rule.least_hole_units >= least && !rule.is_done(); rule.least_hole_units /= 4) {
    any_chunk([&](Chunk chunk) { return unmap_in(chunk, rule, slice), false; });
  }
}

size_t needed_units() {
  const Totals totals = g_usage.estimate();
  return std::max(g_retention.recent_peak(), totals.used + totals.dirty);
}

// The first chunk of the first zone from this group on, or null.
std::byte* first_chunk_from(size_t group) {
  for (; group < kZoneGroups; ++group) {
    if (const Zone* zone = first_zone(group)) return zone->start;
  }
  return nullptr;
}

std::byte* chunk_after(Chunk chunk) {
  const Bits later = chunk.zone->mapped_chunks.load() & ~bit_run(0, chunk.index + 1);
  if (later != 0) return Chunk{chunk.zone, lowest_bit(later)}.unit(0);
  const Zone* next = chunk.zone->next_in_group;
  return next != nullptr ? next->start : first_chunk_from(group_of(chunk.zone->start) + 1);
}

bool take_splits_to_repeat() {
  return g_has_splits_to_repeat.load(kRelaxed) && g_has_splits_to_repeat.exchange(false, kRelaxed);
}

}  // namespace

void owe_sweep(bool repeats_splits) {
  if (g_next_swept.load(kRelaxed) != nullptr) return;
  repeats_splits = repeats_splits && take_splits_to_repeat();
  const size_t most = 2 * needed_units() + units_for(policy::kMostRegionBytes / 2);
  const size_t mapped = g_usage.mapped_units.load(kRelaxed);
  const bool is_in_pieces =
      count_region_pieces() > 2 + mapped / units_for(policy::kMostRegionBytes);
  if (!repeats_splits && !is_in_pieces && mapped <= most) return;
  g_sweep_repeats_splits.store(repeats_splits, kRelaxed);
  g_next_swept.store(first_chunk_from(0), kRelease);
}

void pay_sweep(Slice& slice) {
  std::byte* next = g_next_swept.load(kAcquire);
  if (next == nullptr) return;
  const Unmapping rule{needed_units() * 3 / 2 + kSpareUnits, Want::kClean};
  while (next != nullptr && !slice.is_spent()) {
    const Chunk chunk = chunk_at(next);
    unmap_in(chunk, rule, slice);
    // Small pieces that stand alone go even if they are dirty.
    unmap_in(chunk, {SIZE_MAX, Want::kAny}, slice);
    if (g_sweep_repeats_splits.load(kRelaxed)) repeat_splits(chunk, slice);
    slice.spend(policy::kStepsPerCall / policy::kStepsPerUnit);
    next = chunk_after(chunk);
  }
  g_next_swept.store(next, kRelease);
}

void sweep_on_trim(bool purged_any) {
  Slice slice = Slice::endless();
  if (take_splits_to_repeat())
    any_chunk([&](Chunk chunk) { return repeat_splits(chunk, slice), false; });
  if (!purged_any && g_usage.free_units() == g_free_after_trim.load(kRelaxed)) return;
  const Totals totals = g_usage.totals();
  // What is dirty after a trim is locked, and only unmapping it gives it back.
  unmap_everywhere({totals.used + totals.used / kHugePageUnits + kSpareUnits,
                    totals.dirty != 0 ? Want::kAny : Want::kClean});
  g_free_after_trim.store(g_usage.free_units(), kRelaxed);
}

void unmap_free_units() { unmap_everywhere({0, Want::kAny, 1, policy::kMostHolesInShortage}); }

bool unmapping_could_help(size_t bytes) {
  if (g_usage.totals().used + units_for(bytes) > limit_units()) return false;
  const size_t free = g_usage.free_units() * kUnitBytes;
  return bytes <= free || kernel_grants(bytes - free);
}

}  // namespace lfalloc::pages
