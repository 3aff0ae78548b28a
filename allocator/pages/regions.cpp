#include "pages/regions.hpp"

#include "pages/free_runs.hpp"
#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/usage.hpp"

namespace lfalloc::pages {
namespace {

// The first region fits the default RLIMIT_MEMLOCK beside libc. Later ones are half of what is
// mapped already, up to a size at which the cost of mapping no longer shows.
constexpr std::size_t kFirstRegionUnits = units_for(2 * kMiB);
constexpr std::size_t kMostRegionUnits = units_for(64 * kMiB);

constexpr std::size_t kSparingRegions = 16;
constinit Atomic<std::size_t> g_sparing_regions_left{0};

// 0 if the region is to have nothing to spare.
std::size_t next_region_units() {
  if (const std::size_t left = g_sparing_regions_left.load(kRelaxed)) {
    g_sparing_regions_left.store(left - 1, kRelaxed);
    return 0;
  }
  const std::size_t mapped = g_usage.mapped_units.load(kRelaxed);
  if (mapped == 0) return kFirstRegionUnits;
  return std::min(round_up(mapped / 2 + 1, kChunkUnits), kMostRegionUnits);
}

// With this, a region that is no larger than a chunk lies within one.
std::size_t natural_alignment(std::size_t units) {
  return std::min(std::bit_ceil(units), kChunkUnits) * kUnitBytes;
}

}  // namespace

Run map_region(std::size_t units, std::size_t alignment) {
  const Run region{map_aligned(units * kUnitBytes, alignment, os::Commit::kLazy), units};
  if (region.start == nullptr) return {};
  if (!ensure_zones(region)) {
    os::unmap(region.start, region.bytes());
    return {};
  }
  // Also where huge pages are the system's default: khugepaged would refill what we purge.
  reset_huge_pages(region);
  g_usage.note_mapped(units);
  join_regions(region);
  return region;
}

std::byte* grow(std::size_t units, std::size_t alignment) {
  Run region;
  if (const std::size_t usual = next_region_units()) {
    // A multiple of the alignment, so that the region adjoins the next one and merges with it.
    const std::size_t step = std::max(units <= usual ? 1 : kChunkUnits, units_for(alignment));
    for (std::size_t size = round_up(std::max(units, usual), step);
         size >= units && region.start == nullptr; size /= 2) {
      region = map_region(size, std::max(alignment, natural_alignment(size)));
    }
  }
  if (region.start == nullptr) {
    region = map_region(
        units, std::max(alignment, units <= kShortRunUnits ? natural_alignment(units) : 0));
  }
  if (region.start != nullptr) put_run(region.after(units), Contents::kClean);
  return region.start;
}

void grow_sparingly() { g_sparing_regions_left.store(kSparingRegions, kRelaxed); }

void join_regions(Run run) {
  for_each_piece(run, [](Chunk chunk, Bits units) {
    chunk.in_regions().fetch_or(units, kSeqCst);
    chunk.zone->mapped_chunks.set(chunk.index);
  });
}

void leave_regions(Run run) {
  for_each_piece(run, [](Chunk chunk, Bits units) {
    if (chunk.in_regions().fetch_and(~units, kSeqCst) != units) return;
    chunk.zone->mapped_chunks.clear(chunk.index);
    if (chunk.in_regions().load(kSeqCst) != 0) chunk.zone->mapped_chunks.set(chunk.index);
  });
}

bool is_in_region(const void* address) {
  const Chunk chunk = chunk_at(address);
  return chunk.zone != nullptr &&
         (chunk.in_regions().load(kRelaxed) & bit(unit_in_chunk(address))) != 0;
}

}  // namespace lfalloc::pages
