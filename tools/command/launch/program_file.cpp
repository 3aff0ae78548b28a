#include "command/launch/program_file.hpp"

#include <unistd.h>

#include <array>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>
#include <system_error>

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

bool is_runnable(const fs::path& path) {
  std::error_code error;
  return fs::is_regular_file(path, error) && access(path.c_str(), X_OK) == 0;
}

fs::path search_path(const std::string& program) {
  if (program.find('/') != std::string::npos) return program;
  const char* variable = std::getenv("PATH");
  std::istringstream folders(variable != nullptr ? variable : "/bin:/usr/bin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    if (is_runnable(fs::path(folder) / program)) return fs::path(folder) / program;
  }
  return {};
}

// The program after "#!", or after "#!/usr/bin/env"; empty if the file is not a script.
fs::path script_interpreter(const fs::path& path) {
  std::array<char, 256> line{};
  std::ifstream(path).getline(line.data(), line.size());
  if (line[0] != '#' || line[1] != '!') return {};
  std::string first;
  std::string second;
  std::istringstream words(line.data() + 2);
  words >> first >> second;
  if (second == "-S") words >> second;
  return fs::path(first).filename() == "env" ? search_path(second) : fs::path(first);
}

}  // namespace

ProgramFile find_program(const std::string& name) {
  constexpr int kMostInterpreters = 5;  // as in the kernel
  ProgramFile found{search_path(name), {}};
  for (int depth = 0; depth <= kMostInterpreters && is_runnable(found.binary); ++depth) {
    const fs::path interpreter = script_interpreter(found.binary);
    if (interpreter.empty()) return found;
    found = {interpreter, found.binary};
  }
  return {};
}

}  // namespace lfalloc::command
