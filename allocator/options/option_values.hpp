// Reads option values as people type them: in any case, with stray spaces or quotes around them.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace lfalloc {

std::string_view trimmed(std::string_view text);
// `word` is in lower case.
bool is_word(std::string_view text, std::string_view word);

// 1, on, true, yes, always and their opposites, and none. Every option takes its words from here.
std::optional<bool> parse_switch(std::string_view text);
// 4096, 512M, 1.5 GiB. Every unit is a power of 1024.
std::optional<std::size_t> parse_size(std::string_view text);
bool is_bare_number(std::string_view text);
// USR2, SIGUSR2, 12, RTMIN+1; 0 for off. Signals that report a fault are refused, since a handler
// that returned from one would hang the program.
std::optional<int> parse_signal(std::string_view text);

}  // namespace lfalloc
