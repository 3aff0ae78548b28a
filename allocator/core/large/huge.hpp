// Huge blocks: each is outside the regions, and is resized by mremap.
#pragma once

#include "core/pages/pages.hpp"
#include "core/platform/os.hpp"
#include "core/slabs/size_classes.hpp"

namespace lfalloc::large {

// A huge block's run ends in units that the program is not given, and so never advises or protects.
// While the run is still one mapping, then, the program has left no attribute on the block. That
// test gives up one of them.
inline constexpr size_t kWitnessUnits = 2;

// Buffers at a round distance from each other compete for the same sets of the processor's caches.
// So unless more alignment is asked for, a block starts up to this far into its run.
inline constexpr size_t kStaggerBytes = kLeastPageBytes;

constexpr size_t stagger_room(size_t alignment) {
  return alignment <= kCacheLine ? kStaggerBytes : 0;
}

// What a huge block's descriptor remembers.
enum Mark : std::uint8_t {
  kWitnessed = 1,  // Its witness units were never the program's.
  kZeroed = 2,     // By calloc.
  kOffered = 4,    // It gets huge pages as it is touched.
};
using Marks = std::uint8_t;

// All that a descriptor says of a large or huge block. After mremap a huge block's run is only
// page-aligned, but it is at least a unit long, so no other block starts in the same unit.
struct Block {
  pages::Run run;
  size_t stagger;
  pages::Use use;
  Marks marks = 0;
  pages::Origin origin{};

  static Block in(const pages::Descriptor& descriptor) {
    std::byte* start = descriptor.start.load(kRelaxed);
    const size_t stagger = address_of(start) % kStaggerBytes;
    return {{start - stagger, descriptor.units.load(kRelaxed)},
            stagger,
            descriptor.use.load(kRelaxed),
            descriptor.marks.load(kRelaxed),
            std::bit_cast<pages::Origin>(descriptor.origin.load(kRelaxed))};
  }

  [[nodiscard]] pages::Run own_units() const {
    return run.first(excess(run.units, use == pages::Use::kHuge ? kWitnessUnits : 0));
  }
  // For pages::Trust, whose pages are then the same as the program's.
  [[nodiscard]] pages::Run contents() const { return {run.start + stagger, run.units}; }
  [[nodiscard]] size_t bytes() const { return excess(own_units().bytes(), stagger); }

  // The caller holds the run. Returns the block's start.
  [[nodiscard]] std::byte* describe() const {
    pages::Descriptor& descriptor = pages::descriptor_at(run.start);
    // Pairs with the store that ended the last block here, for when only the kernel ordered the
    // two.
    static_cast<void>(descriptor.use.load(kAcquire));
    descriptor.start.store(run.start + stagger, kRelaxed);
    descriptor.units.store(static_cast<std::uint32_t>(run.units), kRelaxed);
    descriptor.usable_bytes.store(bytes(), kRelaxed);
    descriptor.marks.store(marks, kRelaxed);
    descriptor.origin.store(std::bit_cast<std::uint64_t>(origin), kRelaxed);
    descriptor.use.store(use, kRelaxed);
    return run.start + stagger;
  }
};

// `alignment` is what the program asked for. Null if memory has run out.
std::byte* allocate_huge(const pages::Request& request, size_t alignment = pages::kUnitBytes);

// The block is no longer described. Its memory is unmapped, or joins the free units.
void release_huge(Block block);

// To at least `units`, keeping `alignment`. Null, with the block unchanged, on failure.
std::byte* resize_huge(Block block, size_t units, size_t alignment);

// Whether a block that has this alignment keeps it when the kernel moves its mapping.
inline bool survives_move(size_t alignment) {
  return alignment <= kStaggerBytes || alignment <= os::page_size();
}

struct Probed {
  pages::Run run;
  bool is_plain;
};
// Whether the program has left a live block's pages as it got them. The block may move, and may
// lose its last unit: the run that is returned starts where it does.
Probed probe_huge(pages::Descriptor& descriptor);

}  // namespace lfalloc::large
