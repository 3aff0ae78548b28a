// Turns the library's own records of a profile into the text of a .heap file. They are untrusted.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "command/remote_process.hpp"

namespace lfalloc::command {

// Nothing if the file is not a samples file. Throws std::runtime_error if it is a damaged one, or
// of a later version.
std::optional<std::string> text_of_samples_file(const std::filesystem::path& path);

// `index` is the address of the process's sites, or 0 if it has none. Nothing if it cannot be read.
std::optional<std::string> text_of_live_samples(const RemoteProcess& process, std::uintptr_t index,
                                                std::size_t interval);

}  // namespace lfalloc::command
