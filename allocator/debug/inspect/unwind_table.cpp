#include "debug/inspect/unwind_table.hpp"

#include <algorithm>
#include <optional>

#include "debug/inspect/dwarf_reader.hpp"

namespace lfalloc::inspect {
namespace {

// One row of the sorted index in .eh_frame_hdr. Both are offsets from the header.
struct IndexRow {
  std::int32_t function;
  std::int32_t entry;
};
constexpr std::uint8_t kIndexRowEncoding = 0x3b;
constexpr std::uint8_t kOmitted = 0xff;

const IndexRow* last_row_at_or_before(const void* table, std::uintptr_t address) {
  DwarfReader header(table);
  const std::uint8_t version = header.byte();
  const std::uint8_t pointer_encoding = header.byte();
  const std::uint8_t count_encoding = header.byte();
  if (version != 1 || count_encoding == kOmitted || header.byte() != kIndexRowEncoding) {
    return nullptr;
  }
  header.encoded(pointer_encoding);
  const std::uint64_t count = header.encoded(count_encoding);
  const auto* rows = reinterpret_cast<const IndexRow*>(header.position());
  const IndexRow* after = std::upper_bound(
      rows, rows + count, static_cast<std::intptr_t>(address - address_of(table)),
      [](std::intptr_t offset, const IndexRow& row) { return offset < row.function; });
  return after == rows ? nullptr : after - 1;
}

const std::uint8_t* read_record_end(DwarfReader& reader) {
  const auto length = reader.fixed<std::uint32_t>();
  return reader.position() + length;
}

// Returns how the functions that share this entry encode their addresses.
std::optional<std::uint8_t> read_common_entry(DwarfReader reader, UnwindEntry& entry) {
  entry.common.end = read_record_end(reader);
  reader.skip(sizeof(std::uint32_t));
  const std::uint8_t version = reader.byte();
  const std::uint8_t* letter = reader.position();
  if ((version != 1 && version != 3) || *letter != 'z') return std::nullopt;
  while (reader.byte() != 0) {
  }
  entry.code_scale = reader.unsigned_leb();
  entry.data_scale = reader.signed_leb();
  entry.return_register = reader.unsigned_leb();
  const std::uint64_t extra_bytes = reader.unsigned_leb();
  entry.common.begin = reader.position() + extra_bytes;

  std::uint8_t address_encoding = 0;
  for (; *letter != 0; ++letter) {
    if (*letter == 'R') address_encoding = reader.byte();
    if (*letter == 'L') reader.byte();
    if (*letter == 'P') reader.encoded(reader.byte());
    if (*letter == 'S') entry.is_signal_frame = true;
  }
  return address_encoding;
}

}  // namespace

std::optional<UnwindEntry> find_unwind_entry(const void* table, std::uintptr_t address) {
  const IndexRow* row = last_row_at_or_before(table, address);
  if (row == nullptr) return std::nullopt;
  const auto* base = static_cast<const std::uint8_t*>(table);
  UnwindEntry entry{};
  entry.function_start = address_of(base + row->function);

  DwarfReader reader(base + row->entry);
  entry.own.end = read_record_end(reader);
  const std::uint8_t* link = reader.position();
  const auto encoding = read_common_entry(DwarfReader(link - reader.fixed<std::uint32_t>()), entry);
  if (!encoding) return std::nullopt;
  reader.encoded(*encoding);  // the start, which the index gave already
  if (address - entry.function_start >= reader.encoded(*encoding)) return std::nullopt;
  reader.skip(reader.unsigned_leb());
  entry.own.begin = reader.position();
  return entry;
}

}  // namespace lfalloc::inspect
