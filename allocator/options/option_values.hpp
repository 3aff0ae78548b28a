// Reads option values as people type them: in any case, with stray spaces or quotes around them.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "options/options.hpp"

namespace lfalloc {

std::string_view trimmed(std::string_view text);
// `word` is in lower case.
bool is_word(std::string_view text, std::string_view word);

// 1, on, true, yes, always and their opposites, and none. Every option takes its words from here.
std::optional<bool> parse_switch(std::string_view text);
// 4096, 512M, 1.5 GiB. Every unit is a power of 1024.
std::optional<std::size_t> parse_size(std::string_view text);
// The heap takes memory in steps of this size, so a smaller limit would refuse every block.
inline constexpr std::size_t kLeastHeapBytes = 64 * kKiB;
// Such a size, or 0 for off. The second may also be kAutomatic or kEverything.
std::optional<std::size_t> parse_heap_size(std::string_view text);
std::optional<std::size_t> parse_retained_size(std::string_view text);
inline constexpr const char* kRetainedHelp =
    "auto, all, 0, a percentage or a size from 64K up, such as 32M (a bare number is bytes)";
// 10%, 12.5 %: in millionths, of which there are from 1 to kWholeShare.
inline constexpr std::size_t kWholeShare = 1'000'000;
std::optional<std::size_t> parse_percentage(std::string_view text);
constexpr std::size_t share_of(std::size_t bytes, std::size_t millionths) {
  return bytes / kWholeShare * millionths + bytes % kWholeShare * millionths / kWholeShare;
}
bool is_bare_number(std::string_view text);
// USR2, SIGUSR2, 12, RTMIN+1; 0 for off. Signals that report a fault are refused, since a handler
// that returned from one would hang the program.
std::optional<int> parse_signal(std::string_view text);

}  // namespace lfalloc
