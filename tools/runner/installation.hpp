// Finds the files that come with the running program, in a build tree or an installation.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace lfalloc::runner {

// Each throws std::runtime_error if the file is missing.
std::filesystem::path lfalloc_library();
std::filesystem::path hardened_library();
std::filesystem::path checked_library();
std::filesystem::path jemalloc_add_on();
std::filesystem::path measure_program();
std::filesystem::path probe_library();

// Any library that lies where those do.
std::optional<std::filesystem::path> own_library(const std::string& name);

}  // namespace lfalloc::runner
