// Whether a command makes jemalloc's own calls, such as mallocx, and who can serve them.
#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>

#include "command/commands.hpp"

namespace lfalloc::command {

using Names = std::set<std::string>;

// The calls that have to be served; none if the add-on is not wanted.
Names jemalloc_calls_of(const Words& command, JemallocApi choice);

// Nothing unless `library` is an lfalloc. An add-on beside it comes before the command's own.
std::optional<std::filesystem::path> add_on_for(const std::filesystem::path& library);

Names calls_missing_from(const std::filesystem::path& library, Names calls);

}  // namespace lfalloc::command
