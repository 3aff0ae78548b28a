// What the checked library remembers about a chunk, out of the reach of stray writes.
#pragma once

#include <array>

#include "core/pages/geometry.hpp"

namespace lfalloc::checks {

// Relaxed throughout: an entry travels with its unit or block, whose hand-over orders it.
struct ChunkLedger {
  struct Unit {
    // It has been given back at least once, so a dangling pointer may lead here.
    Atomic<bool> released;
    // While it is free: its poison::Pieces.
    Atomic<std::uint8_t> watched;
    Atomic<std::uint16_t> filled;
    // In a slab's first unit: 1 + the last block that the program has ever been given.
    Atomic<std::uint16_t> reached;
  };
  // A slab with more keeps its bits at its own end. Room for them here would take 2 MiB a zone,
  // which shows under `ulimit -v` and mlockall.
  static constexpr std::size_t kMostBlocks = 1024;

  std::array<Unit, pages::kChunkUnits> units;
  // A bit for each block that the program holds, as [block / 64][slab's unit]. In this order, slabs
  // with few blocks leave most of the table untouched.
  std::array<std::array<Atomic<Bits>, pages::kChunkUnits>, kMostBlocks / kWordBits> live;
};

struct ZoneLedger {
  std::array<ChunkLedger, pages::kZoneChunks> chunks;
};

}  // namespace lfalloc::checks
