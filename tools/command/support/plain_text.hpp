// Paths and symbol names are chosen by others, and may hold sequences that a terminal obeys.
#pragma once

#include <string>
#include <string_view>

namespace lfalloc::command {

// Spells out control characters, newline included, and bytes that are not UTF-8 as \x1b, and the
// characters that reorder or break a line as \u202e. The rest is unchanged.
std::string for_terminal(std::string_view text);

// Quotes a word, if it needs it, so that a shell reads back the same bytes. One that for_terminal
// would change takes the form $'...', which bash and zsh know.
std::string for_shell(std::string_view word);

// One line on stderr, which is safe to print already.
void tell_user(const std::string& text);

}  // namespace lfalloc::command
