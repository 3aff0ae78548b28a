#include "pages/regions.hpp"

#include <algorithm>

#include "pages/free_runs.hpp"
#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/usage.hpp"
#include "platform/options.hpp"

namespace lfalloc::pages {
namespace {

// The first region fits the default RLIMIT_MEMLOCK beside libc. Later ones are half of what is
// mapped already, up to a size at which the cost of mapping no longer shows.
constexpr std::size_t kFirstRegionUnits = units_for(2 * kMiB);
constexpr std::size_t kMostRegionUnits = units_for(64 * kMiB);

// Well below the default vm.max_map_count of 65,530.
constexpr std::size_t kMostHoles = 8192;

std::size_t next_region_units() {
  const std::size_t mapped = g_usage.mapped_units.load(kRelaxed);
  if (mapped == 0) return kFirstRegionUnits;
  return std::min(round_up(mapped / 2 + 1, kChunkUnits), kMostRegionUnits);
}

Run map_region(std::size_t units, std::size_t alignment) {
  const Run region{map_aligned(units * kUnitBytes, alignment, os::Commit::kLazy), units};
  if (region.start == nullptr) return {};
  if (!ensure_zones(region)) {
    os::unmap(region.start, region.bytes());
    return {};
  }
  // Also where huge pages are the system's default: khugepaged would refill what we purge.
  os::allow_huge_pages(region.start, region.bytes(),
                       options().huge_pages.load(kRelaxed) == HugePages::kOn);
  g_usage.mapped_units.fetch_add(units, kRelaxed);
  return region;
}

// Aligned so that a region no larger than a chunk lies within one.
Run map_aligned_region(std::size_t units) {
  return map_region(units, std::min(std::bit_ceil(units), kChunkUnits) * kUnitBytes);
}

// A pop announces itself and then reads the slab's head; the slab was retired before its units
// became free. So a pop that is not seen here finds the slab retired and reads no link.
bool has_readers(Chunk chunk, std::size_t first, std::size_t units) {
  for (std::size_t unit = excess(first, kMostSlabUnits - 1); unit < first + units; ++unit) {
    if (chunk.units().descriptors[unit].readers.load(kSeqCst) != 0) return true;
  }
  return false;
}

bool unmap_run(Chunk chunk, std::size_t first, std::size_t units) {
  const Run run{chunk.unit(first), units};
  const Claim claim = take_run(run, Want::kAny, Fill::kAnything);
  if (!claim) return false;
  withdraw_huge_pages(run);
  if (!has_readers(chunk, first, units) && os::unmap(run.start, run.bytes())) {
    g_usage.note_claimed(0, claim.dirty_units);
    g_usage.mapped_units.fetch_sub(units, kRelaxed);
    return true;
  }
  if (claim.dirty_units == 0) {
    put_run(run, Contents::kClean);
  } else {
    g_usage.note_released(0, units - claim.dirty_units);
    put_run(run, Contents::kDirty);
  }
  return false;
}

}  // namespace

std::byte* grow(std::size_t units) {
  const std::size_t usual = next_region_units();
  Run region;
  for (std::size_t size = units <= usual ? usual : round_up(units, kChunkUnits);
       size >= units && region.start == nullptr; size /= 2) {
    region = map_aligned_region(size);
  }
  if (region.start == nullptr) {
    region = units <= kShortRunUnits ? map_aligned_region(units) : map_region(units, kUnitBytes);
  }
  if (region.start != nullptr) put_run(region.after(units), Contents::kClean);
  return region.start;
}

bool reserve(std::size_t bytes) {
  // An absurd reserve is refused, not touched.
  if (bytes > PTRDIFF_MAX || !kernel_grants(bytes)) return false;
  const Run region = map_aligned_region(units_for(bytes));
  if (region.start == nullptr) return false;
  if (options().huge_pages.load(kRelaxed) != HugePages::kOff) {
    os::allow_huge_pages(region.start, region.bytes(), true);
  }
  prefault(region.start, region.bytes());
  g_usage.note_released(0, region.units);
  put_run(region, Contents::kDirty);
  any_zone([](Zone& zone) {
    prefault(reinterpret_cast<std::byte*>(&zone), sizeof zone);
    return false;
  });
  return true;
}

bool unmap_free_units() {
  // Every hole is one more mapping, so the larger the heap, the longer the run that is worth one.
  const std::size_t shortest =
      std::min(g_usage.mapped_units.load(kRelaxed) / kMostHoles, kChunkUnits);
  bool unmapped = false;
  any_chunk([&](Chunk chunk) {
    for (Bits rest = chunk.bitmap().load().free; rest != 0;) {
      const std::size_t first = lowest_bit(rest);
      const std::size_t units = run_length_at(rest, first);
      rest &= ~bit_run(first, units);
      if (units >= shortest) unmapped |= unmap_run(chunk, first, units);
    }
    return false;
  });
  return unmapped;
}

bool unmapping_could_help(std::size_t bytes) {
  const std::size_t used = g_usage.totals().used;
  if (used + units_for(bytes) > limit_units()) return false;
  const std::size_t free = excess(g_usage.mapped_units.load(kRelaxed), used) * kUnitBytes;
  return bytes <= free || kernel_grants(bytes - free);
}

}  // namespace lfalloc::pages
