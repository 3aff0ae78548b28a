// Where profiles go.
#pragma once

#include <string_view>

#include "debug/inspect/writer.hpp"

namespace lfalloc::inspect {

// Called once, at start-up, so that a later chdir or a rewritten environment does not move the
// file. `suffix` is added to the prefix. Warns at once if the directory cannot be written.
void fix_profile_prefix(std::string_view suffix);
bool is_profile_prefix_fixed();
// PREFIX.PID, once that is so.
void describe_own_path(Writer& out);

// Writes to `path`, or if that is null replaces PREFIX.PID.heap. Gives 0, or prints a message and
// gives an error number.
int write_profile(const char* path);
// Also keeps the profile as PREFIX.PID.heap.N, and says so on stderr.
void dump_profile();

}  // namespace lfalloc::inspect
