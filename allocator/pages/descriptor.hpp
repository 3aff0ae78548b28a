// What is known about one unit of address space.
#pragma once

#include <lfalloc/detail/tagged_atomic.hpp>

#include "platform/base.hpp"

namespace lfalloc::pages {

enum class Use : std::uint8_t {
  kNone,    // Free, not ours, or inside a large or huge block.
  kSlab,    // Any unit of a slab.
  kLarge,   // The first unit of a large block.
  kHuge,    // The unit in which a huge block starts.
  kParked,  // The first unit of a large block that is free, in a thread's cache.
};

// Descriptors are never purged or unmapped, so a stalled thread may use one at any time, and the
// generation in `head` outlives every reuse of the unit.
//
// `head` is shared. The other fields are written by whoever holds the unit, before
// its blocks are handed out, and are atomic only so that statistics and bad pointers may read them.
struct alignas(kCacheLine) Descriptor {
  // In a slab's first unit: the tagged stack.
  detail::TaggedAtomic head;
  Atomic<Use> use{Use::kNone};
  // In a slab: how many units back its first one is.
  Atomic<std::uint8_t> lead{0};
  // For a huge block: whether its memory may serve other blocks once it is freed.
  Atomic<bool> keepable{false};
  // For a large or huge block: its large::Marks.
  Atomic<std::uint8_t> marks{0};
  // In a slab: which of this unit's sixteen pages are purged. They belong to the slab's tender.
  Atomic<std::uint16_t> purged_pages{0};
  // Hints in a slab's first unit, which anyone may write: the round in which it was last used, and
  // how many blocks its stack had after the last look for gaps.
  Atomic<std::uint8_t> last_round{0};
  Atomic<std::uint16_t> examined_blocks{0};
  // How many blocks that start in this unit are watched: see slabs::watch_block(). Above that, how
  // many ever were.
  Atomic<std::uint32_t> watched{0};
  // In a first unit: where the block starts, and how long its run is.
  Atomic<std::byte*> start{nullptr};
  Atomic<std::size_t> units{0};
  // The slot of a block that has guard pages.
  Atomic<void*> guard_slot{nullptr};
  // Unless 0, the usable size of a large or huge block: see heap/nominal_size.hpp.
  Atomic<std::size_t> nominal_bytes{0};
};
static_assert(sizeof(Descriptor) == kCacheLine);

}  // namespace lfalloc::pages
