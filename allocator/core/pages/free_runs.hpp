// Finding, taking and putting back runs of free units. The caller does the accounting.
#pragma once

#include "core/pages/chunk_set.hpp"

namespace lfalloc::pages {

// Whether a claim's dirty units are zeroed for the caller.
enum class Fill : std::uint8_t { kAnything, kZero };

struct Request {
  size_t units;
  Fill fill = Fill::kAnything;
  // In bytes, and a power of two.
  size_t alignment = kUnitBytes;

  // Any free run of this length has room for the request.
  [[nodiscard]] size_t span() const { return units + units_for(alignment) - 1; }
  [[nodiscard]] bool is_short() const { return span() <= kShortRunUnits; }
};

struct Claim {
  std::byte* start = nullptr;
  size_t dirty_units = 0;

  explicit operator bool() const { return start != nullptr; }
};

// A chunk is in the set for its longest run, or in one for a longer run that it once had. Short
// claims therefore fill holes, and leave whole chunks for long ones.
inline ChunkSet short_run_set(size_t length, Want want, size_t shard = current_shard()) {
  return ChunkSet((want == Want::kDirty ? 0 : kShortRunUnits) + length - 1, shard);
}

// For a chunk that may no longer belong in `set`.
void refile_chunk(ChunkSet set, Chunk chunk, Want want);

// Calls `take(Chunk)` until it returns true, for the chunks in one shard's set for `length`.
template <class Take>
bool any_short_run(size_t length, Want want, size_t shard, Take take) {
  const ChunkSet set = short_run_set(length, want, shard);
  return set.any(
      [&](Chunk chunk) { return take(chunk) || (refile_chunk(set, chunk, want), false); });
}

// A run within one chunk, from the chunks whose longest run fits it best. It goes by hints.
Claim take_short_run(const Request& request, Want want);
// The first fit by address, for a request that is not short. It goes by hints.
Claim take_long_run(const Request& request, Want want);
// The first fit by address, from the bitmaps themselves. A short run still lies within one chunk.
Claim take_first_fit(const Request& request, Want want);
// Exactly `run`, which need not be mapped.
Claim take_run(Run run, Want want, Fill fill);
// Whether it could have been taken a moment ago.
bool looks_free(Run run, Want want);

void put_run(Run run, Contents contents);
// Undoes a take that was never accounted for, and found so many dirty units.
void put_back(Run run, size_t dirty_units);

}  // namespace lfalloc::pages
