#include "debug/checks/checked/free_units.hpp"

#include <optional>

#include "core/pages/free_runs.hpp"
#include "debug/checks/checked/poison.hpp"

namespace lfalloc::checks {
namespace {

constexpr std::size_t kUnitPieces = pages::kUnitBytes / poison::kPieceBytes;
static_assert(kUnitPieces <= 16);

ChunkLedger::Unit& entry_at(const void* address) {
  return ledger_of(pages::chunk_at(address)).units[pages::unit_in_chunk(address)];
}

}  // namespace

void units_released(pages::Run run, bool dirty) {
  // It ends for the rest of the run where the credit for zero pieces does.
  bool watching = poison::enabled();
  for (std::byte* unit = run.start; unit != run.end(); unit += pages::kUnitBytes) {
    ChunkLedger::Unit& entry = entry_at(unit);
    poison::Pieces pieces;
    if (dirty) {
      entry.released.store(true, kRelaxed);
      if (watching) pieces = poison::fill_used_pieces(unit, unit + pages::kUnitBytes);
      watching = pieces.watched == kUnitPieces;
    } else if (watching && entry.released.load(kRelaxed) &&
               poison::pay_for_zero_pieces(kUnitPieces)) {
      pieces.watched = kUnitPieces;
    }
    entry.filled.store(static_cast<std::uint16_t>(pieces.filled), kRelaxed);
    entry.watched.store(static_cast<std::uint8_t>(pieces.watched), kRelaxed);
  }
}

void units_claimed(pages::Run run) {
  for (std::byte* unit = run.start; unit != run.end(); unit += pages::kUnitBytes) {
    const ChunkLedger::Unit& entry = entry_at(unit);
    poison::expect_pieces(unit, unit + pages::kUnitBytes,
                          {entry.filled.load(kRelaxed), entry.watched.load(kRelaxed)});
  }
}

bool was_freed_at(pages::Zone& /*zone*/, const void* address) {
  return entry_at(address).released.load(kRelaxed);
}

void check_free_units() {
  pages::any_chunk([](pages::Chunk chunk) {
    for (Bits rest = chunk.bitmap().load().free; rest != 0; rest &= rest - 1) {
      const std::size_t unit = lowest_bit(rest);
      if (ledger_of(chunk).units[unit].watched.load(kRelaxed) == 0) continue;
      if (const std::optional<Bits> dirty = chunk.bitmap().claim(bit(unit), pages::Want::kAny)) {
        units_claimed({chunk.unit(unit), 1});
        pages::put_run({chunk.unit(unit), 1},
                       *dirty != 0 ? pages::Contents::kDirty : pages::Contents::kClean);
      }
    }
    return false;
  });
}

}  // namespace lfalloc::checks
