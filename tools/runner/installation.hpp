// Finds the files that come with the running program, in a build tree or an installation.
#pragma once

#include <filesystem>

namespace lfalloc::runner {

// Each throws std::runtime_error if the file is missing.
std::filesystem::path lfalloc_library();
std::filesystem::path measure_program();
std::filesystem::path probe_library();

}  // namespace lfalloc::runner
