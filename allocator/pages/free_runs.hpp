// Finding, taking and putting back runs of free units. The caller does the accounting.
#pragma once

#include "pages/zone.hpp"

namespace lfalloc::pages {

// Whether a claim's dirty units are zeroed for the caller.
enum class Fill : std::uint8_t { kAnything, kZero };

struct Claim {
  std::byte* start = nullptr;
  std::size_t dirty_units = 0;

  explicit operator bool() const { return start != nullptr; }
};

// A run within one chunk, from the chunks whose longest run fits it best. It goes by hints.
Claim take_short_run(std::size_t units, Want want, Fill fill);
// The first fit by address, from the bitmaps themselves. A short run still lies within one chunk.
Claim take_first_fit(std::size_t units, Want want, Fill fill);
// A run that is aligned to its length, which is a power of two of at least kShortRunUnits. It gives
// up after a few chunks.
Claim take_aligned_run(std::size_t units);
// Exactly `run`, which need not be mapped.
Claim take_run(Run run, Want want, Fill fill);

void put_run(Run run, Contents contents);

// For the verifier: whether the hints lead to the chunk's longest run.
bool is_filed(Chunk chunk, Want want);

}  // namespace lfalloc::pages
