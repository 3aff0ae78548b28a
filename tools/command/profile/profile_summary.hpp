// What `lfalloc profile` prints at the end.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "command/profile/heap_profile.hpp"

namespace lfalloc::command {

// The sites of the processes that allocated most, and a line for each of the others, on stderr.
void show_profiles(std::vector<HeapProfile> profiles, unsigned top);

// Absolute, because the command may change directory before it starts others. Throws if profiles
// cannot be written there.
std::filesystem::path choose_prefix(const std::string& output);

// By way of a temporary file. Throws on failure.
void save_profile(const std::filesystem::path& path, const std::string& text);

}  // namespace lfalloc::command
