// Finding, taking and putting back runs of free units. The caller does the accounting.
#pragma once

#include "pages/zone.hpp"

namespace lfalloc::pages {

// Whether a claim's dirty units are zeroed for the caller.
enum class Fill : std::uint8_t { kAnything, kZero };

struct Request {
  std::size_t units;
  Fill fill = Fill::kAnything;
  // In bytes, and a power of two.
  std::size_t alignment = kUnitBytes;
  // All of it will be written soon, and more like it will follow.
  bool dense = false;

  // Any free run of this length has room for the request.
  [[nodiscard]] std::size_t span() const { return units + units_for(alignment) - 1; }
  [[nodiscard]] bool is_short() const { return span() <= kShortRunUnits; }
};

struct Claim {
  std::byte* start = nullptr;
  std::size_t dirty_units = 0;

  explicit operator bool() const { return start != nullptr; }
};

// A run within one chunk, from the chunks whose longest run fits it best. It goes by hints.
Claim take_short_run(const Request& request, Want want);
// The first fit by address, for a request that is not short. It goes by hints.
Claim take_long_run(const Request& request, Want want);
// The first fit by address, from the bitmaps themselves. A short run still lies within one chunk.
Claim take_first_fit(const Request& request, Want want);
// A run that is aligned to its length, which is a power of two of at least kShortRunUnits. It gives
// up after a few chunks.
Claim take_aligned_run(std::size_t units);
// Exactly `run`, which need not be mapped.
Claim take_run(Run run, Want want, Fill fill);
// Whether it could have been taken a moment ago.
bool looks_free(Run run, Want want);

void put_run(Run run, Contents contents);
// Undoes a take that was never accounted for, and found so many dirty units.
void put_back(Run run, std::size_t dirty_units);

// For the verifier: whether the hints lead to the chunk's longest run.
bool is_filed(Chunk chunk, Want want);

}  // namespace lfalloc::pages
