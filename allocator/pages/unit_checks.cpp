#include "pages/unit_checks.hpp"

#ifdef LFALLOC_CHECKED

#include "pages/free_runs.hpp"
#include "platform/poison.hpp"

namespace lfalloc::pages {

static_assert(kUnitBytes / poison::kPieceBytes <= 16);

ChunkLedger& ledger_of(Chunk chunk) { return chunk.zone->ledger.chunks[chunk.index]; }

void watch_units(Chunk chunk, Bits units, Contents contents) {
  for (; units != 0; units &= units - 1) {
    const std::size_t unit = lowest_bit(units);
    ChunkLedger::Unit& entry = ledger_of(chunk).units[unit];
    Bits poisoned = 0;
    if (contents == Contents::kDirty) {
      entry.released.store(true, kRelaxed);
      if (poison::enabled()) {
        poisoned = poison::fill_used_pieces(chunk.unit(unit), chunk.unit(unit + 1));
      }
    }
    entry.poisoned.store(static_cast<std::uint16_t>(poisoned), kRelaxed);
  }
}

void check_units(Chunk chunk, Bits units) {
  for (; units != 0 && poison::enabled(); units &= units - 1) {
    const std::size_t unit = lowest_bit(units);
    const ChunkLedger::Unit& entry = ledger_of(chunk).units[unit];
    if (entry.released.load(kRelaxed)) {
      poison::expect_pieces(chunk.unit(unit), chunk.unit(unit + 1), entry.poisoned.load(kRelaxed));
    }
  }
}

void check_free_units() {
  any_chunk([](Chunk chunk) {
    for (Bits rest = chunk.bitmap().load().free; rest != 0; rest &= rest - 1) {
      const Run run{chunk.unit(lowest_bit(rest)), 1};
      if (const Claim claim = take_run(run, Want::kAny, Fill::kAnything)) {
        put_run(run, claim.dirty_units != 0 ? Contents::kDirty : Contents::kClean);
      }
    }
    return false;
  });
}

}  // namespace lfalloc::pages

#endif
