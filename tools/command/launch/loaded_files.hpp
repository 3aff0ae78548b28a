// The programs and libraries that a command will load, as far as can be told without running it.
#pragma once

#include <filesystem>
#include <set>

#include "command/commands.hpp"

namespace lfalloc::command {

// It includes the programs that a shell, or a wrapper such as env, seems about to start.
std::set<std::filesystem::path> files_loaded_by(const Words& command);

}  // namespace lfalloc::command
