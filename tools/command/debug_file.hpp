// Finds debug information that is kept in another file. libdwfl could, but it waits on a FIFO and
// asks debuginfod servers for what it does not find.
#pragma once

#include <elfutils/libdw.h>

#include <filesystem>
#include <memory>

#include "command/elf_file.hpp"

namespace lfalloc::command {

// The file split from this one, by its build ID or else its .gnu_debuglink; null if none matches.
std::unique_ptr<ElfFile> find_debug_file(const ElfFile& file, const std::filesystem::path& root);

// The file with what dwz moved out of this one, by its .gnu_debugaltlink; null if none matches.
std::unique_ptr<ElfFile> find_shared_debug_file(const ElfFile& file, Dwarf* dwarf,
                                                const std::filesystem::path& root);

}  // namespace lfalloc::command
