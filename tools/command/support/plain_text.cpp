#include "command/support/plain_text.hpp"

#include <fmt/format.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <string>
#include <string_view>

namespace lfalloc::command {
namespace {

struct Character {
  std::string_view bytes;
  std::uint32_t code;  // the byte itself, if that is not UTF-8
  bool harmless;
};

bool is_control(std::uint32_t code) {
  const auto within = [&](std::uint32_t low, std::uint32_t high) {
    return low <= code && code <= high;
  };
  // C0, DEL and C1; the bidirectional marks; line separators and overrides; isolates.
  return code < 0x20 || within(0x7f, 0x9f) || code == 0x61c || within(0x200e, 0x200f) ||
         within(0x2028, 0x202e) || within(0x2066, 0x2069);
}

Character first_character(std::string_view text) {
  const std::uint32_t lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return {text.substr(0, 1), lead, !is_control(lead)};
  const Character stray{text.substr(0, 1), lead, false};
  const size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (lead < 0xc0 || lead >= 0xf8 || text.size() < length) return stray;
  std::uint32_t code = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    if ((next & 0xc0) != 0x80) return stray;
    code = code << 6 | (static_cast<unsigned char>(next) & 0x3fU);
  }
  constexpr std::array<std::uint32_t, 5> kLeastOfLength{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  if (code < kLeastOfLength[length] || code > 0x10ffff || surrogate) return stray;
  return {text.substr(0, length), code, !is_control(code)};
}

std::string dollar_quoted(std::string_view word) {
  std::string quoted = "$'";
  while (!word.empty()) {
    const Character next = first_character(word);
    word.remove_prefix(next.bytes.size());
    if (next.code == '\\' || next.code == '\'') quoted += '\\';
    if (next.harmless) {
      quoted += next.bytes;
      continue;
    }
    // Octal, because shells disagree on where a hexadecimal escape ends.
    for (const char byte : next.bytes) quoted += fmt::format("\\{:03o}", byte & 0xff);
  }
  return quoted + '\'';
}

}  // namespace

std::string for_terminal(std::string_view text) {
  std::string shown;
  while (!text.empty()) {
    const Character next = first_character(text);
    text.remove_prefix(next.bytes.size());
    if (next.harmless) {
      shown += next.bytes;
    } else if (next.bytes.size() == 1) {
      shown += fmt::format("\\x{:02x}", next.code);
    } else {
      shown += fmt::format("\\u{:04x}", next.code);
    }
  }
  return shown;
}

std::string for_shell(std::string_view word) {
  constexpr std::string_view kOrdinary =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+,-./:@_";
  if (!word.empty() && word.find_first_not_of(kOrdinary) == std::string_view::npos) {
    return std::string(word);
  }
  if (for_terminal(word) != word) return dollar_quoted(word);
  std::string quoted = "'";
  for (const char letter : word) quoted += letter == '\'' ? "'\\''" : std::string(1, letter);
  return quoted + '\'';
}

void tell_user(const std::string& text) { std::fprintf(stderr, "lfalloc: %s\n", text.c_str()); }

}  // namespace lfalloc::command
