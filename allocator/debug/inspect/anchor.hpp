// Where another process starts reading this heap. An ELF note of each copy of lfalloc leads here,
// so it takes no symbol and no file. The allocator itself never reads the anchor.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/slabs/slab_stack.hpp"
#include "libc/differences.hpp"

// The note's contents are 8 bytes: the distance from themselves to the anchor.
#define LFALLOC_NOTE_NAME "lfalloc"
#define LFALLOC_NOTE_TYPE 1

namespace lfalloc::inspect {

// This part is the same in every version.
struct AnchorHead {
  // Tells a library that is loaded from a file that is merely mapped.
  const void* self;
  // kLayout of anchor_layout.hpp. Nothing beyond the head may be read unless it is the reader's.
  std::uint64_t layout;
  std::array<char, 16> version;
  // The malloc that the linker has chosen, and this copy's, which is null if it has none.
  void* (*process_malloc)(std::size_t)LFALLOC_LIBC_NOEXCEPT;
  void* (*own_malloc)(std::size_t) noexcept;
};

struct HeapAnchor {
  AnchorHead head;
  const void* zone_groups;     // pages::g_zone_groups
  const void* records;         // cache::g_all_records
  const void* usage;           // pages::g_usage
  const void* profile_switch;  // debug::g_profile_switch
  const void* trim_request;    // debug::g_trim_request
  const void* heaps;           // g_heaps

  // These are copies, because a core file leaves constants out.
  slabs::SlabState slab_sample;  // kSlabSample of anchor_layout.hpp
  // The capacities depend on the checks.
  std::array<slabs::Shape, slabs::kClassCount> shapes;
};

}  // namespace lfalloc::inspect
