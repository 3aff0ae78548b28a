// Finds debug information that is kept in another file. libdwfl could, but it waits on a FIFO.
#pragma once

#include <elfutils/libdw.h>

#include <filesystem>
#include <memory>
#include <string>

#include "command/symbols/elf_file.hpp"

namespace lfalloc::command {

// The debug file for a build ID, from this machine or from debuginfod; null if none matches.
std::unique_ptr<ElfFile> find_by_id(const std::string& id, const std::filesystem::path& root);
std::unique_ptr<ElfFile> fetch_by_id(const std::string& id);

// The file split from this one, by its build ID or else its .gnu_debuglink; null if none matches.
std::unique_ptr<ElfFile> find_debug_file(const ElfFile& file, const std::filesystem::path& root);

// The file with what dwz moved out of this one, by its .gnu_debugaltlink; null if none matches.
std::unique_ptr<ElfFile> find_shared_debug_file(const ElfFile& file, Dwarf* dwarf,
                                                const std::filesystem::path& root);

}  // namespace lfalloc::command
