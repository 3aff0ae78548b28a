#include "core/pages/regions.hpp"

#include "core/pages/free_runs.hpp"
#include "core/pages/huge_pages.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/turns.hpp"
#include "core/pages/usage.hpp"

namespace lfalloc::pages {
namespace {

constinit Atomic<std::uint32_t> g_sparing_until_second{0};
// Neighbours that join or leave at one moment can put it off by one.
constinit Atomic<std::ptrdiff_t> g_region_pieces{0};

size_t next_region_units() {
  const size_t mapped = g_usage.mapped_units.load(kRelaxed);
  if (mapped == 0) return units_for(policy::kFirstRegionBytes);
  return std::min(round_up(mapped / 2 + 1, kChunkUnits), units_for(policy::kMostRegionBytes));
}

// With this, a region that is no larger than a chunk lies within one.
size_t natural_alignment(size_t units) {
  return std::min(std::bit_ceil(units), kChunkUnits) * kUnitBytes;
}

}  // namespace

Run map_region(size_t units, size_t alignment) {
  const Run region{map_aligned(units * kUnitBytes, alignment, os::Commit::kLazy), units};
  if (region.start == nullptr) return {};
  if (!ensure_zones(region)) {
    os::unmap(region.start, region.bytes());
    return {};
  }
  // Also where huge pages are the system's default: khugepaged would refill what we purge.
  offer_huge_pages(region, false);
  g_usage.note_mapped(units);
  join_regions(region);
  return region;
}

std::byte* grow(size_t units, size_t alignment, bool is_needed) {
  Run region;
  // Its turn lasts until the others can find the rest.
  const auto map_and_share = [&](size_t size, size_t natural) {
    region = map_region(size, std::max(alignment, natural));
    if (region.start != nullptr) put_run(region.after(units), Contents::kClean);
  };
  const bool is_sparing = g_clock.seconds() < g_sparing_until_second.load(kRelaxed);
  g_region_turns.try_run(is_sparing ? 0 : 1, [&] {
    const size_t usual = next_region_units();
    // A multiple of the alignment, so that the region adjoins the next one and merges with it.
    const size_t step = std::max(units <= usual ? 1 : kChunkUnits, units_for(alignment));
    for (size_t size = round_up(std::max(units, usual), step);
         size >= units && region.start == nullptr; size /= 2) {
      map_and_share(size, natural_alignment(size));
    }
  });
  if (region.start == nullptr && is_needed)
    map_and_share(units, units <= kShortRunUnits ? natural_alignment(units) : 0);
  return region.start;
}

void grow_sparingly() { g_sparing_until_second.store(g_clock.seconds() + 2, kRelaxed); }

size_t count_region_pieces() {
  return static_cast<size_t>(std::max<std::ptrdiff_t>(g_region_pieces.load(kRelaxed), 0));
}

size_t count_neighbours(Run run) {
  return size_t{is_in_region(run.start - 1)} + size_t{is_in_region(run.end())};
}

void join_regions(Run run) {
  g_region_pieces.fetch_add(1 - static_cast<std::ptrdiff_t>(count_neighbours(run)), kRelaxed);
  for_each_piece(run, [](Chunk chunk, Bits units) {
    LFALLOC_ASSERT((chunk.in_regions().load(kRelaxed) & units) == 0);
    chunk.in_regions().fetch_or(units, kSeqCst);
    chunk.zone->mapped_chunks.set(chunk.index);
  });
}

void leave_regions(Run run) {
  g_region_pieces.fetch_sub(1 - static_cast<std::ptrdiff_t>(count_neighbours(run)), kRelaxed);
  for_each_piece(run, [](Chunk chunk, Bits units) {
    LFALLOC_ASSERT((chunk.bitmap().load().free & units) == 0);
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
