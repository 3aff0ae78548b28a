// Files by build ID from the debuginfod servers that the user has named in DEBUGINFOD_URLS.
#pragma once

#include <filesystem>
#include <string>

namespace lfalloc::command {

// A path in the client's cache. Empty if there is no server, or none has the file. `id` is bytes.
std::filesystem::path fetch_debug_file(const std::string& id);

}  // namespace lfalloc::command
