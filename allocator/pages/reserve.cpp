#include "pages/reserve.hpp"

#include "pages/free_runs.hpp"
#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/regions.hpp"
#include "pages/usage.hpp"

namespace lfalloc::pages {
namespace {

// Written before the reserve's units become free, which orders the two with any use of those.
constinit Atomic<std::byte*> g_reserve_start{nullptr};
constinit Atomic<std::size_t> g_reserve_units{0};

Run reserved_run() { return {g_reserve_start.load(kRelaxed), g_reserve_units.load(kRelaxed)}; }

constinit Atomic<bool> g_reserve_has_holes{false};

// Writing to a unit that is in use could hit a guard page, so there only the kernel may try.
bool warm_unit(Run unit) {
  const Claim claim = take_run(unit, Want::kAny, Fill::kAnything);
  if (!claim) return os::populate(unit.start, unit.bytes());
  const Totals totals = g_usage.totals();
  const bool fits = claim.dirty_units != 0 || totals.used + totals.dirty < limit_units();
  if (fits) {
    prefault(unit.start, unit.bytes());
    g_usage.note_released(0, 1 - claim.dirty_units);
  }
  put_run(unit, fits ? Contents::kDirty : Contents::kClean);
  return fits;
}

}  // namespace

bool reserve(std::size_t bytes) {
  // An absurd reserve is refused, not touched.
  if (bytes > PTRDIFF_MAX || !kernel_grants(bytes)) return false;
  const Run region = map_region(units_for(bytes), kChunkBytes);
  if (region.start == nullptr) return false;
  if (options().huge_pages.load(kRelaxed) != HugePages::kOff) {
    os::allow_huge_pages(region.start, region.bytes(), true);
  }
  prefault(region.start, region.bytes());
  g_reserve_start.store(region.start, kRelaxed);
  g_reserve_units.store(region.units, kRelaxed);
  g_usage.note_released(0, region.units);
  put_run(region, Contents::kDirty);
  return true;
}

bool warm_reserve() {
  const Run region = reserved_run();
  if (!g_reserve_has_holes.load(kRelaxed) && os::populate(region.start, region.bytes()))
    return true;
  bool complete = true;
  for (std::size_t unit = 0; unit < region.units; ++unit) {
    complete &= warm_unit(region.after(unit).first(1));
  }
  return complete;
}

// khugepaged would fill the holes in again.
void prepare_to_purge_reserve() {
  if (reserved_run().units == 0 || g_reserve_has_holes.exchange(true, kRelaxed)) return;
  if (may_give_new_advice()) note_huge_pages(reserved_run());
  reset_huge_pages(reserved_run());
}

// The reserve starts where a chunk does.
Bits reserved_units(Chunk chunk) {
  const Run region = reserved_run();
  const std::size_t before = (address_of(chunk.unit(0)) - address_of(region.start)) / kUnitBytes;
  return before < region.units ? bit_run(0, std::min(region.units - before, kChunkUnits)) : 0;
}

}  // namespace lfalloc::pages
