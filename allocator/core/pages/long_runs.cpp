#include "core/pages/long_runs.hpp"

namespace lfalloc::pages {
namespace {

constexpr size_t kLongestUnits = kLongLengths.back();

Bits free_units_at(const std::byte* address, Want want) {
  const Chunk chunk = chunk_at(address);
  return chunk.zone == nullptr ? 0 : chunk.bitmap().load().matching(want);
}

// How many free units follow each other from `start`. It stops counting soon after `most`.
size_t free_from(const std::byte* start, size_t most, Want want) {
  size_t length = 0;
  for (size_t more = 1; more != 0 && length < most; length += more) {
    const std::byte* at = start + length * kUnitBytes;
    if (length != 0 && unit_in_chunk(at) != 0) break;
    more = run_length_at(free_units_at(at, want), unit_in_chunk(at));
  }
  return length;
}

// The same for those that come just before `end`.
size_t free_before(const std::byte* end, size_t most, Want want) {
  size_t length = 0;
  for (size_t more = 1; more != 0 && length < most; length += more) {
    const std::byte* at = end - (length + 1) * kUnitBytes;
    const size_t above = kChunkUnits - 1 - unit_in_chunk(at);
    if (length != 0 && above != 0) break;
    more = static_cast<size_t>(std::countl_one(free_units_at(at, want) << above));
  }
  return length;
}

}  // namespace

bool starts_run_of(Chunk chunk, size_t length, Want want) {
  const Bits free = chunk.bitmap().load().matching(want);
  if (length <= kChunkUnits && run_starts(free, length) != 0) return true;
  const auto last = static_cast<size_t>(std::countl_one(free));
  return last != 0 && free_from(chunk.unit(kChunkUnits - last), length, want) >= length;
}

// Of two neighbours that are released at once, at least one sees the other here.
[[gnu::noinline]] void file_long_run(Run run, Want want) {
  const size_t before = free_before(run.start, kLongestUnits, want);
  const size_t after = free_from(run.end(), kLongestUnits, want);
  Run rest{run.start - before * kUnitBytes, before + run.units + after};
  // A chunk before the run is in the sets for what it had ahead of it already.
  for (; rest.units >= kLongLengths[0] && rest.start < run.end();
       rest = rest.after(rest.units_in_first_chunk())) {
    const size_t had = excess(address_of(run.start), address_of(rest.start)) / kUnitBytes;
    const Chunk chunk = chunk_at(rest.start);
    for (size_t rank = 0; rank < kLongRunLengths && kLongLengths[rank] <= rest.units; ++rank) {
      if (kLongLengths[rank] > had) long_run_set(rank, want).add(chunk);
    }
  }
}

}  // namespace lfalloc::pages
