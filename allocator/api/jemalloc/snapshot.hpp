// lfalloc's statistics in jemalloc's terms. As there, they stand still until "epoch" is written,
// so a program pays for one census however many names it reads.
#pragma once

#include "api/jemalloc/host.hpp"

namespace lfalloc::jemalloc {

// Threads that refresh it at once may each leave some of the figures. Each is from a true census.
struct Snapshot {
  using Figure = Atomic<std::size_t>;
  struct Bin {
    Figure live_blocks;
    Figure slabs;
  };

  // The number of refreshes asked for. Its release publishes the first figures.
  Atomic<std::uint64_t> epoch;
  // In bytes.
  Figure allocated;
  Figure small;
  Figure large;
  Figure cached;
  Figure active;
  Figure dirty;
  Figure metadata;
  Figure resident;
  Figure retained;
  std::array<Bin, api::HeapCalls::kMostClasses> bins;
};

// These need heap_calls().
void refresh_snapshot();
// The same, unless the heap is large and has hardly changed since a recent census.
void advance_epoch();
// The next epoch takes a census.
void outdate_snapshot();
const Snapshot& snapshot();
// The share of an arena that the program has created. Null before it has been counted.
const Snapshot* snapshot_of(std::size_t arena);

inline constexpr char kVersion[] = LFALLOC_VERSION "-lfalloc";

}  // namespace lfalloc::jemalloc
