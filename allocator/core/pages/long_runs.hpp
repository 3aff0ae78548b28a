// Hints that lead to long free runs, so that finding one does not take longer in a larger heap.
#pragma once

#include "core/pages/chunk_set.hpp"
#include "core/policy.hpp"

namespace lfalloc::pages {

// A chunk is in the set for each of these lengths that some run has, counted from inside the chunk
// and on into the next ones. Claims only shorten runs, so only a release has to add to the sets.
inline constexpr std::array<size_t, kLongRunLengths> kLongLengths = {
    kShortRunUnits + 1, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512};

// All shards share these sets, which keeps the order by address.
inline ChunkSet long_run_set(size_t rank, Want want) {
  return ChunkSet(2 * kShortRunUnits + (want == Want::kDirty ? 0 : kLongRunLengths) + rank, 0);
}

// Whether the chunk belongs in the set for `length`.
bool starts_run_of(Chunk chunk, size_t length, Want want);

// After `run` was released.
void file_long_run(Run run, Want want);

// Calls `take(Chunk)` until it returns true, for chunks that may start a run of `length`, by rising
// address. After some whose runs are a little too short, it turns to the next longer set.
template <class Take>
void any_long_run(size_t length, Want want, Take take) {
  size_t rank = kLongRunLengths - 1;
  while (kLongLengths[rank] > length) --rank;
  for (bool gave_up = true; gave_up; ++rank) {
    const ChunkSet set = long_run_set(rank, want);
    size_t near_misses = 0;
    gave_up = false;
    set.any<true>([&](Chunk chunk) {
      if (take(chunk)) return true;
      if (!starts_run_of(chunk, kLongLengths[rank], want)) {
        set.remove(chunk);
        if (starts_run_of(chunk, kLongLengths[rank], want)) set.add(chunk);
        return false;
      }
      gave_up = ++near_misses == policy::kMostNearMisses && rank + 1 < kLongRunLengths;
      return gave_up;
    });
  }
}

}  // namespace lfalloc::pages
