#include "pages/unit_checks.hpp"

#ifdef LFALLOC_CHECKED

#include "pages/free_runs.hpp"
#include "platform/poison.hpp"

namespace lfalloc::pages {

constexpr std::size_t kUnitPieces = kUnitBytes / poison::kPieceBytes;
static_assert(kUnitPieces <= 16);

ChunkLedger& ledger_of(Chunk chunk) { return chunk.zone->ledger.chunks[chunk.index]; }

void watch_units(Chunk chunk, Bits units, Contents contents) {
  // It ends for the rest of the run where the credit for zero pieces does.
  bool watching = poison::enabled();
  for (; units != 0; units &= units - 1) {
    const std::size_t unit = lowest_bit(units);
    ChunkLedger::Unit& entry = ledger_of(chunk).units[unit];
    poison::Pieces pieces;
    if (contents == Contents::kDirty) {
      entry.released.store(true, kRelaxed);
      if (watching) pieces = poison::fill_used_pieces(chunk.unit(unit), chunk.unit(unit + 1));
      watching = pieces.watched == kUnitPieces;
    } else if (watching && entry.released.load(kRelaxed) &&
               poison::pay_for_zero_pieces(kUnitPieces)) {
      pieces.watched = kUnitPieces;
    }
    entry.filled.store(static_cast<std::uint16_t>(pieces.filled), kRelaxed);
    entry.watched.store(static_cast<std::uint8_t>(pieces.watched), kRelaxed);
  }
}

void check_units(Chunk chunk, Bits units) {
  for (; units != 0; units &= units - 1) {
    const std::size_t unit = lowest_bit(units);
    const ChunkLedger::Unit& entry = ledger_of(chunk).units[unit];
    poison::expect_pieces(chunk.unit(unit), chunk.unit(unit + 1),
                          {entry.filled.load(kRelaxed), entry.watched.load(kRelaxed)});
  }
}

void check_free_units() {
  any_chunk([](Chunk chunk) {
    for (Bits rest = chunk.bitmap().load().free; rest != 0; rest &= rest - 1) {
      const std::size_t unit = lowest_bit(rest);
      if (ledger_of(chunk).units[unit].watched.load(kRelaxed) == 0) continue;
      if (const std::optional<Bits> dirty = chunk.bitmap().claim(bit(unit), Want::kAny)) {
        check_units(chunk, bit(unit));
        put_run({chunk.unit(unit), 1}, *dirty != 0 ? Contents::kDirty : Contents::kClean);
      }
    }
    return false;
  });
}

}  // namespace lfalloc::pages

#endif
