// A fingerprint of all that a census reads, so that `lfalloc stats` refuses a heap that it would
// misread. It is the same for the default, hardened and checked libraries.
#pragma once

#include <cstddef>
#include <initializer_list>

#include "core/cache/records.hpp"
#include "core/large/large.hpp"
#include "core/pages/usage.hpp"
#include "core/slabs/gaps.hpp"
#include "debug/inspect/anchor.hpp"
#include "debug/inspect/profile_layout.hpp"
#include "debug/inspector.hpp"
#include "debug/profile_switch.hpp"
#include "debug/scramble.hpp"
#include "debug/trim_request.hpp"

namespace lfalloc {

struct Inspector::Fingerprint {
  // Raise it when a field changes its meaning, but neither its place nor a constant below.
  static constexpr std::uint64_t kRevision = 1;

// Usage has both public and private members, which GCC and Clang lay out in order all the same.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof"
#define LFALLOC_FIELD(Type, field) offsetof(Type, field), sizeof(Type::field)
  static constexpr std::uint64_t of_layout() {
    using cache::Batches, cache::Bin, cache::CacheRecord, cache::DelayLine, cache::Ring,
        cache::Spares;
    using cache::ThreadCache, inspect::HeapAnchor;
    using pages::ChunkUnits, pages::Descriptor, pages::Usage, pages::Use, pages::Zone;
    std::uint64_t hash = kRevision;
    const auto mix = [&hash](std::initializer_list<std::uint64_t> values) {
      for (const std::uint64_t value : values) hash = scramble(hash + kGoldenRatio + value);
    };
    mix({sizeof(HeapAnchor), LFALLOC_FIELD(HeapAnchor, zone_groups),
         LFALLOC_FIELD(HeapAnchor, records), LFALLOC_FIELD(HeapAnchor, usage),
         LFALLOC_FIELD(HeapAnchor, shapes), LFALLOC_FIELD(HeapAnchor, slab_sample)});

    mix({pages::kUnitBytes, pages::kZoneBytes, pages::kZoneGroups, LFALLOC_FIELD(Zone, start),
         LFALLOC_FIELD(Zone, next_in_group), LFALLOC_FIELD(Zone, units),
         LFALLOC_FIELD(ChunkUnits, descriptors), LFALLOC_FIELD(Descriptor, head),
         LFALLOC_FIELD(Descriptor, use), LFALLOC_FIELD(Descriptor, purged_pages),
         LFALLOC_FIELD(Descriptor, start), LFALLOC_FIELD(Descriptor, units),
         LFALLOC_FIELD(detail::Tagged, value), kLeastPageBytes, large::kWitnessUnits,
         large::kStaggerBytes});
    for (const Use use : {Use::kNone, Use::kSlab, Use::kLarge, Use::kHuge}) {
      mix({static_cast<std::uint64_t>(use)});
    }
    mix({LFALLOC_FIELD(Usage, peak_units), LFALLOC_FIELD(Usage, mapped_units),
         LFALLOC_FIELD(Usage, bookkeeping_bytes), LFALLOC_FIELD(Usage, packed_),
         LFALLOC_FIELD(Usage, pending_), sizeof(Usage::Pending), Usage::kOneUsed});

    mix({sizeof(slabs::Shape), LFALLOC_FIELD(slabs::Shape, block_bytes),
         LFALLOC_FIELD(slabs::Shape, capacity), LFALLOC_FIELD(slabs::Shape, units)});
    for (const slabs::Shape& shape : slabs::kShapes) mix({shape.block_bytes, shape.units});

    mix({LFALLOC_FIELD(CacheRecord, cache), LFALLOC_FIELD(CacheRecord, next_of_all),
         LFALLOC_FIELD(ThreadCache, bins_), LFALLOC_FIELD(ThreadCache, delayed_),
         LFALLOC_FIELD(ThreadCache, spares_), LFALLOC_FIELD(Spares, batches_),
         LFALLOC_FIELD(Bin, meter), Bin::kLengthBits, LFALLOC_FIELD(DelayLine, blocks_)});
    mix({LFALLOC_FIELD(Batches, occupied_), LFALLOC_FIELD(Batches, slots_), sizeof(Batches::Batch),
         LFALLOC_FIELD(Batches::Batch, claim), LFALLOC_FIELD(Batches::Batch, slab_end),
         LFALLOC_FIELD(Batches::Batch, tip), Batches::kOneBlock, Batches::kOneGeneration});
    mix({LFALLOC_FIELD(Spares, rings_), LFALLOC_FIELD(Spares, slots_), sizeof(Ring),
         LFALLOC_FIELD(Ring, taken_), LFALLOC_FIELD(Ring, pushed_), Ring::kMostListBlocks,
         cache::kMostInlineBytes});
    using debug::ProfileSwitch, inspect::Site, inspect::SiteIndex;
    mix({LFALLOC_FIELD(HeapAnchor, profile_switch), LFALLOC_FIELD(ProfileSwitch, state),
         LFALLOC_FIELD(ProfileSwitch, request), LFALLOC_FIELD(ProfileSwitch, beat),
         LFALLOC_FIELD(ProfileSwitch, sites), LFALLOC_FIELD(SiteIndex, segments), sizeof(Site),
         LFALLOC_FIELD(Site, depth), inspect::kSitesPerSegment});
    mix({LFALLOC_FIELD(SiteIndex, builds), sizeof(inspect::Build)});
    using debug::TrimRequest;
    mix({LFALLOC_FIELD(HeapAnchor, trim_request), LFALLOC_FIELD(TrimRequest, ceiling),
         LFALLOC_FIELD(TrimRequest, has_ceiling), LFALLOC_FIELD(TrimRequest, is_asked),
         LFALLOC_FIELD(TrimRequest, has_purger), LFALLOC_FIELD(TrimRequest, answers)});
    mix({LFALLOC_FIELD(Zone, states), LFALLOC_FIELD(pages::ChunkState, in_regions)});
    using cache::Seat, cache::Seats;
    using Heaps = pages::Stock<HeapRecord>;
    mix({LFALLOC_FIELD(HeapAnchor, heaps), LFALLOC_FIELD(Heaps, segments_),
         LFALLOC_FIELD(Heaps, made_), Heaps::kFirstLength, sizeof(HeapRecord),
         LFALLOC_FIELD(HeapRecord, life), LFALLOC_FIELD(HeapRecord, account),
         LFALLOC_FIELD(HeapRecord, peak), LFALLOC_FIELD(HeapRecord, name),
         LFALLOC_FIELD(ThreadCache, seats_), LFALLOC_FIELD(Seats, seats_),
         LFALLOC_FIELD(Seat, handle), LFALLOC_FIELD(Seat, bytes), LFALLOC_FIELD(Seat, lengths),
         LFALLOC_FIELD(Descriptor, member), LFALLOC_FIELD(Descriptor, usable_bytes)});
    return hash;
  }
#undef LFALLOC_FIELD
#pragma GCC diagnostic pop
};

namespace inspect {

inline constexpr std::uint64_t kLayout = Inspector::Fingerprint::of_layout();

// Bit-fields have no offsets, so a reader compares the bytes of this instead.
inline constexpr slabs::SlabState kSlabSample = {
    .top = 1, .stacked = 3, .fresh = 5, .capacity = 7, .zeroed = 1, .size_class = 9};

}  // namespace inspect
}  // namespace lfalloc
