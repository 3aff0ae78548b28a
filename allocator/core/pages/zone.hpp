// The bookkeeping for the address space, found by address.
#pragma once

#include <climits>

#include "core/pages/chunk_bitmap.hpp"
#include "core/pages/descriptor.hpp"
#include "core/pages/geometry.hpp"
#include "core/pages/hint_word.hpp"
#include "core/platform/shard.hpp"
#include "debug/checks/hooks.hpp"
#include "options/message.hpp"

namespace lfalloc::pages {

struct alignas(kCacheLine) ChunkState {
  ChunkBitmap bitmap;
  // The units that are part of a region, whether free or held. Only a unit's holder changes its
  // bit.
  Atomic<Bits> in_regions;
};

struct ChunkUnits {
  // For each of the slab layer's sets, the slabs of this chunk that are in it.
  std::array<HintWord, kSlabSets> slab_hints;
  std::array<Descriptor, kChunkUnits> descriptors;
};

// A word for each shard and each set of chunks.
using SetHints = std::array<std::array<HintWord, kChunkSets>, kShards>;

// A bit for each block of each slab. A slab's first line lies with the others' first lines, so that
// only short blocks make the later ones resident.
using DormantLine = std::array<Atomic<Bits>, kCacheLine / sizeof(Bits)>;
using DormantBlocks = std::array<std::array<DormantLine, kZoneBytes / kUnitBytes>,
                                 kUnitBytes / sizeof(detail::Tagged) / kCacheLine / CHAR_BIT>;

// A zone is a zeroed mapping that is never unmapped, and only its used parts are ever touched.
// Because it is keyed by address, neighbouring regions coalesce by themselves.
struct Zone {
  // Fixed before the zone is published.
  std::byte* start;
  Zone* next_in_group;
  // The chunks that have a part of a region.
  HintWord mapped_chunks;
  // For each huge page's worth: see huge_pages.cpp.
  std::array<Atomic<std::uint8_t>, kZoneBytes / kHugePageBytes> huge_pages;
  // For the slab layer, which maps it when it first finds a gap.
  Atomic<DormantBlocks*> dormant_blocks;
  std::array<ChunkState, kZoneChunks> states;
  // The members of each set of chunks that are in this zone.
  SetHints chunk_hints;
  std::array<ChunkUnits, kZoneChunks> units;
  [[no_unique_address]] checks::ZoneLedger ledger;
};

// The lists only grow, at the front. The publishing CAS pairs with the load in first_zone().
inline constinit std::array<Atomic<Zone*>, kZoneGroups> g_zone_groups{};

inline Zone* first_zone(size_t group) { return g_zone_groups[group].load(kSeqCst); }

inline size_t group_of(const void* address) {
  return address_of(address) / kZoneBytes % kZoneGroups;
}

// In a heap of many zones the lists are long, so a zone is entered here when another gets in front.
inline constinit std::array<Atomic<Zone*>, 4096> g_zone_shortcuts{};

inline Atomic<Zone*>& zone_shortcut(const void* address) {
  return g_zone_shortcuts[address_of(address) / kZoneBytes % g_zone_shortcuts.size()];
}

// Safe for any address: null if we never mapped anything near it.
inline Zone* find_zone(const void* address) {
  Zone* zone = first_zone(group_of(address));
  if (zone == nullptr || address_of(address) - address_of(zone->start) < kZoneBytes) [[likely]]
    return zone;
  Zone* shortcut = zone_shortcut(address).load(kAcquire);
  if (shortcut != nullptr && address_of(address) - address_of(shortcut->start) < kZoneBytes)
    return shortcut;
  while (zone != nullptr && address_of(address) - address_of(zone->start) >= kZoneBytes) {
    zone = zone->next_in_group;
  }
  return zone;
}

// A handle on one chunk's bookkeeping.
struct Chunk {
  Zone* zone;
  size_t index;

  [[nodiscard]] ChunkBitmap& bitmap() const { return zone->states[index].bitmap; }
  [[nodiscard]] Atomic<Bits>& in_regions() const { return zone->states[index].in_regions; }
  // NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): every address of ours has a zone.
  [[nodiscard]] ChunkUnits& units() const { return zone->units[index]; }
  [[nodiscard]] std::byte* unit(size_t unit_index) const {
    return zone->start + index * kChunkBytes + unit_index * kUnitBytes;
  }
};

// Its zone is null where find_zone() gives null.
inline Chunk chunk_at(const void* address) {
  return {find_zone(address), address_of(address) / kChunkBytes % kZoneChunks};
}

// Safe for any address.
inline Descriptor* find_descriptor(const void* address) {
  const Chunk chunk = chunk_at(address);
  return chunk.zone == nullptr ? nullptr : &chunk.units().descriptors[unit_in_chunk(address)];
}

// For an address that is known to be ours.
inline Descriptor& descriptor_at(const void* address) {
  return chunk_at(address).units().descriptors[unit_in_chunk(address)];
}

// Calls `visit(Chunk, Bits)` for the part of `run` in each chunk. The run is ours.
template <class Visit>
void for_each_piece(Run run, Visit visit) {
  while (run.units != 0) {
    const size_t here = run.units_in_first_chunk();
    visit(chunk_at(run.start), bit_run(unit_in_chunk(run.start), here));
    run = run.after(here);
  }
}

// Calls `visit(Zone&)` until it returns true, and says whether it did.
template <class Visit>
bool any_zone(Visit visit) {
  for (size_t group = 0; group < kZoneGroups; ++group) {
    for (Zone* zone = first_zone(group); zone != nullptr; zone = zone->next_in_group) {
      if (visit(*zone)) return true;
    }
  }
  return false;
}

// The same with `visit(Chunk)`, over the chunks that can have free units, by rising address.
template <class Visit>
bool any_chunk(Visit visit) {
  return any_zone([&visit](Zone& zone) {
    for (Bits rest = zone.mapped_chunks.load(); rest != 0; rest &= rest - 1) {
      if (visit(Chunk{&zone, lowest_bit(rest)})) return true;
    }
    return false;
  });
}

// Memory for a zone that is not yet tied to an address, or null.
Zone* map_spare_zone();
// Makes sure that `address` has a zone. It cannot fail, and uses up `spare`.
void ensure_zone(std::byte* address, Zone* spare);
void unmap_spare_zone(Zone* spare);
// Makes sure that every address of `run` has a zone.
bool ensure_zones(Run run);

}  // namespace lfalloc::pages
