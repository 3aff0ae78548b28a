#include "core/pages/free_runs.hpp"

#include "core/pages/long_runs.hpp"
#include "core/pages/usage.hpp"
#include "core/platform/zeroing.hpp"

namespace lfalloc::pages {
namespace {

void file_chunk(Chunk chunk, FreeUnits units, Want want) {
  const size_t length = longest_run(units.matching(want), kShortRunUnits);
  if (length != 0) short_run_set(length, want).add(chunk);
}

void zero_units(Chunk chunk, Bits units) {
  for_each_run(units, [chunk](size_t first, size_t length) {
    clear_used_pages(chunk.unit(first), length * kUnitBytes);
  });
}

Claim take_in_chunk(Chunk chunk, size_t first, size_t units, Want want, Fill fill) {
  const std::optional<Bits> dirty = chunk.bitmap().claim(bit_run(first, units), want);
  if (!dirty) return {};
  checks::units_claimed({chunk.unit(first), units});
  if (fill == Fill::kZero) zero_units(chunk, *dirty);
  return {chunk.unit(first), count_bits(*dirty)};
}

// The units of the chunk at which a run with this alignment may start.
Bits aligned_units(Chunk chunk, size_t alignment) {
  if (alignment <= kUnitBytes) return ~Bits{0};
  if (alignment >= kChunkBytes) return address_of(chunk.unit(0)) % alignment == 0 ? 1 : 0;
  return ~Bits{0} / bit_run(0, alignment / kUnitBytes);
}

// It goes round again only when another thread has claimed the same units.
Claim take_from_chunk(Chunk chunk, const Request& request, Want want) {
  const Bits allowed = aligned_units(chunk, request.alignment);
  while (const Bits starts =
             run_starts(chunk.bitmap().load().matching(want), request.units) & allowed) {
    const Claim claim = take_in_chunk(chunk, lowest_bit(starts), request.units, want, request.fill);
    if (claim) return claim;
  }
  return {};
}

// The run that starts among the chunk's last free units and goes on in the next chunks.
Claim take_across_chunks(Chunk chunk, const Request& request, Want want) {
  const auto last = static_cast<size_t>(std::countl_one(chunk.bitmap().load().matching(want)));
  if (last == 0) return {};
  return take_run({align_up(chunk.unit(kChunkUnits - last), request.alignment), request.units},
                  want, request.fill);
}

Claim take_starting_in(Chunk chunk, const Request& request, Want want) {
  const Claim claim =
      request.units <= kChunkUnits ? take_from_chunk(chunk, request, want) : Claim{};
  return claim || request.is_short() ? claim : take_across_chunks(chunk, request, want);
}

}  // namespace

void refile_chunk(ChunkSet set, Chunk chunk, Want want) {
  set.remove(chunk);
  file_chunk(chunk, chunk.bitmap().load(), want);
}

bool looks_free(Run run, Want want) {
  while (run.units != 0) {
    const Chunk chunk = chunk_at(run.start);
    if (chunk.zone == nullptr) return false;
    const size_t here = run.units_in_first_chunk();
    const Bits units = bit_run(unit_in_chunk(run.start), here);
    if ((chunk.bitmap().load().matching(want) & units) != units) return false;
    run = run.after(here);
  }
  return true;
}

Claim take_short_run(const Request& request, Want want) {
  LFALLOC_ASSERT(request.units >= 1 && request.is_short());
  Claim claim;
  any_shard([&](size_t shard) {
    for (size_t length = request.span(); length <= kShortRunUnits && !claim; ++length) {
      any_short_run(length, want, shard, [&](Chunk chunk) {
        claim = take_from_chunk(chunk, request, want);
        return static_cast<bool>(claim);
      });
    }
    return static_cast<bool>(claim);
  });
  return claim;
}

Claim take_long_run(const Request& request, Want want) {
  Claim claim;
  const auto take = [&](Chunk chunk) {
    claim = take_starting_in(chunk, request, want);
    return static_cast<bool>(claim);
  };
  // Where a part is resident already, if there is such a place.
  for (size_t part = request.units * 3 / 4; want == Want::kAny && part > kShortRunUnits && !claim;
       part /= 2) {
    any_long_run(part, Want::kDirty, take);
  }
  if (!claim)
    any_long_run(request.units > kShortRunUnits ? request.units : request.span(), want, take);
  return claim;
}

Claim take_first_fit(const Request& request, Want want) {
  Claim claim;
  any_chunk([&](Chunk chunk) {
    claim = take_starting_in(chunk, request, want);
    return static_cast<bool>(claim);
  });
  return claim;
}

Claim take_run(Run run, Want want, Fill fill) {
  if (!looks_free(run, want)) return {};
  Claim claim{run.start, 0};
  for (size_t taken = 0; taken < run.units;) {
    const Run rest = run.after(taken);
    const size_t here = rest.units_in_first_chunk();
    const Claim piece =
        take_in_chunk(chunk_at(rest.start), unit_in_chunk(rest.start), here, want, fill);
    if (!piece) {
      // Another thread got in between.
      put_back(run.first(taken), claim.dirty_units);
      return {};
    }
    claim.dirty_units += piece.dirty_units;
    taken += here;
  }
  return claim;
}

void put_run(Run run, Contents contents) {
  for_each_piece(run, [contents](Chunk chunk, Bits units) {
    LFALLOC_ASSERT((chunk.bitmap().load().free & units) == 0);
    LFALLOC_ASSERT((chunk.in_regions().load(kRelaxed) & units) == units);
    checks::units_released({chunk.unit(lowest_bit(units)), count_bits(units)},
                           contents == Contents::kDirty);
    const FreeUnits now = chunk.bitmap().release(units, contents);
    if (contents == Contents::kDirty) file_chunk(chunk, now, Want::kDirty);
    file_chunk(chunk, now, Want::kAny);
  });
  if (run.units == 0) return;
  if (contents == Contents::kDirty) file_long_run(run, Want::kDirty);
  file_long_run(run, Want::kAny);
}

void put_back(Run run, size_t dirty_units) {
  // Calling a clean unit dirty is always safe.
  if (dirty_units != 0) g_usage.note_released(0, run.units - dirty_units);
  put_run(run, dirty_units != 0 ? Contents::kDirty : Contents::kClean);
}

}  // namespace lfalloc::pages
