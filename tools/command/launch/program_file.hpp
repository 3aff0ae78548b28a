// Which file the kernel loads for a command.
#pragma once

#include <filesystem>
#include <string>

namespace lfalloc::command {

struct ProgramFile {
  std::filesystem::path binary;  // empty if there is none that can be run
  std::filesystem::path script;  // what the binary is to interpret, if anything
};

// `name` is as for execvp.
ProgramFile find_program(const std::string& name);

}  // namespace lfalloc::command
