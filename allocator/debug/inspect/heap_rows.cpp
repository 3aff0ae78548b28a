#include "debug/inspect/heap_rows.hpp"

#include <string_view>

#include <lfalloc/lfalloc.h>

namespace lfalloc::inspect {
namespace {

struct Character {
  std::uint32_t code;
  std::size_t bytes;  // 0 if the text does not begin with UTF-8
};

Character first_character(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return {lead, 1};
  const auto bytes = static_cast<std::size_t>(std::countl_one(lead));
  if (bytes < 2 || bytes > 4 || bytes > text.size()) return {lead, 0};
  std::uint32_t code = lead & (0x7fU >> bytes);
  for (std::size_t index = 1; index < bytes; ++index) {
    const auto next = static_cast<unsigned char>(text[index]);
    if (next >> 6 != 2) return {lead, 0};
    code = code << 6 | (next & 0x3fU);
  }
  constexpr std::array<std::uint32_t, 3> kLeast = {0x80, 0x800, 0x10000};
  const bool is_valid = code >= kLeast[bytes - 2] && code <= 0x10ffff && code >> 11 != 0x1b;
  return is_valid ? Character{code, bytes} : Character{lead, 0};
}

// Control characters, and those that reorder or break a line.
bool is_obeyed(std::uint32_t code) {
  return code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0x61c || code == 0x200e ||
         code == 0x200f || (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

void write_digits(Writer& out, std::uint32_t code, unsigned digits) {
  while (digits-- != 0) out << std::string_view(&"0123456789abcdef"[code >> 4 * digits & 15], 1);
}

}  // namespace

// The name is written before the handle is, and only after the last one was cleared.
__attribute__((no_sanitize("thread"))) bool HeapRow::read(const HeapRecord& record) {
  handle = record.life.load().value;
  if (handle == 0) return false;
  for (std::size_t index = 0; index < name.size(); ++index)
    name[index] = __atomic_load_n(&record.name[index], __ATOMIC_ACQUIRE);
  name.back() = '\0';
  const auto [used, limit] = record.account.load();
  used_bytes = used;
  peak_bytes = std::max<std::size_t>(record.peak.load(kAcquire), used);
  limit_bytes = limit == SIZE_MAX ? 0 : limit;
  return record.life.load().value == handle;
}

// What a format cannot express is spelled out, with a backslash that is itself escaped.
[[gnu::cold]] void write_name(Writer& out, const HeapRow& row, int format) {
  const std::string_view backslash = format == LFALLOC_STATS_TEXT ? "\\" : "\\\\";
  for (std::string_view rest = row.name.data(); !rest.empty();) {
    const auto [code, bytes] = first_character(rest);
    if (bytes == 0) {
      write_digits(out << backslash << "x", code, 2);
    } else if (code == '\n' && format == LFALLOC_STATS_PROMETHEUS) {
      out << "\\n";
    } else if (is_obeyed(code) && format == LFALLOC_STATS_JSON) {
      write_digits(out << "\\u", code, 4);
    } else if (is_obeyed(code)) {
      write_digits(out << backslash << (bytes == 1 ? "x" : "u"), code, bytes == 1 ? 2 : 4);
    } else {
      if (format != LFALLOC_STATS_TEXT && (code == '"' || code == '\\')) out << "\\";
      out << std::string_view(rest.data(), bytes);
    }
    rest.remove_prefix(std::max<std::size_t>(bytes, 1));
  }
}

}  // namespace lfalloc::inspect
