#pragma once

#include <filesystem>
#include <map>
#include <string>

namespace lfalloc::runner {

// Variables to set on top of this process's environment.
using Environment = std::map<std::string, std::string>;

// Puts `library` ahead of what `environment`, or else this process's environment, already preloads.
// Throws std::runtime_error for a path that the dynamic loader has no way to spell.
void add_preload(Environment& environment, const std::filesystem::path& library);

}  // namespace lfalloc::runner
