// What is known about one unit of address space.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::pages {

enum class Use : std::uint8_t {
  kNone,   // Free, not ours, or inside a large or huge block.
  kSlab,   // Any unit of a slab.
  kLarge,  // The first unit of a large block.
  kHuge,   // The unit in which a huge block starts.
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
  // For a huge block: its large::Marks.
  Atomic<std::uint8_t> marks{0};
  // A hint in a slab's first unit, which anyone may write: the epoch in which it was last used.
  Atomic<std::uint8_t> last_used{0};
  // In a slab: which of this unit's sixteen pages are purged. They belong to the slab's tender.
  Atomic<std::uint16_t> purged_pages{0};
  // For debug/, which may describe a block of its own here.
  Atomic<std::uint16_t> guard_slot{0};
  // How many blocks that start in this unit are watched: see debug::watch_block(). Above that, how
  // many ever were.
  Atomic<std::uint32_t> watched{0};
  // In a large or huge block's first unit: how long its run is, where the block starts, and how
  // much of it the program may use.
  Atomic<std::uint32_t> units{0};
  Atomic<std::byte*> start{nullptr};
  Atomic<size_t> usable_bytes{0};
  // In any first unit: the Origin.
  Atomic<std::uint64_t> origin{0};
  // In a slab, or a block's first unit: null unless it is in a heap of the program's own.
  Atomic<Member*> member{nullptr};
};
static_assert(sizeof(Descriptor) == kCacheLine);

}  // namespace lfalloc::pages
