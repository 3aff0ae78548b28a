#include "command/launch/loaded_files.hpp"

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <system_error>

#include "command/launch/program_file.hpp"
#include "command/symbols/elf_file.hpp"
#include "runner/process.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

// These bound the delay before the command starts.
constexpr size_t kMostPrograms = 32;
constexpr size_t kMostFolders = 16;

bool is_shell(const fs::path& binary) {
  static const std::set<fs::path> shells{"sh", "ash", "bash", "dash", "ksh", "zsh"};
  return shells.contains(binary.filename());
}

bool is_wrapper(const fs::path& binary) {
  static const std::set<fs::path> wrappers{
      "chrt",   "dumb-init", "env",  "flock",   "gosu",    "ionice",  "ltrace", "nice",
      "nohup",  "numactl",   "perf", "prlimit", "setarch", "setpriv", "setsid", "stdbuf",
      "strace", "taskset",   "time", "timeout", "tini",    "xargs"};
  return wrappers.contains(binary.filename());
}

bool is_file(const std::string& path) {
  std::error_code error;
  return fs::is_regular_file(path, error);
}

// Unlike the loader's --list, this goes on past a library that only the script's LD_LIBRARY_PATH
// finds. Too few descriptors for it may still be enough for the command.
std::string list_libraries(const fs::path& program) try {
  return runner::trace_loader({ElfFile("/proc/self/exe").interpreter(), program});
} catch (const std::runtime_error&) {
  return "";
}

// Nothing is expanded: each word of a script is tried as a program, and as a folder.
struct Search {
  void add_program(const std::string& name, const Words& arguments = {}) {
    const ProgramFile program = programs < kMostPrograms ? find_program(name) : ProgramFile{};
    // A script that a shell is told to read need not be executable.
    if (program.binary.empty()) return add_script_file(name.ends_with(".sh") ? name : "");
    add_binary(program.binary);
    if (is_shell(program.binary)) {
      const auto named = std::ranges::find_if(arguments, is_file);
      add_script_file(program.script.empty() && named != arguments.end() ? *named
                                                                         : program.script.string());
      for (const std::string& argument : arguments) add_script(argument);
    }
    for (auto word = arguments.begin(); word != arguments.end() && is_wrapper(program.binary);
         ++word) {
      if (word->starts_with("LD_LIBRARY_PATH=")) add_script(*word);
      // What follows the wrapped program is that one's business.
      if (!find_program(*word).binary.empty())
        return add_program(*word, Words(word + 1, arguments.end()));
    }
  }

  void add_script_file(const fs::path& path) {
    std::error_code error;
    const fs::path real = fs::canonical(path, error);
    if (!is_file(real) || !scripts.insert(real).second) return;
    add_folder(real.parent_path());
    std::string text(size_t{64} << 10, '\0');
    text.resize(
        static_cast<size_t>(std::ifstream(real).read(text.data(), std::ssize(text)).gcount()));
    add_script(text);
  }

  void add_script(const std::string& text) {
    constexpr size_t kMostWords = 2000;
    constexpr const char* kBreaks = " \t\r\n\"'`;&|()<>=:";
    for (size_t at = 0, end = 0; (at = text.find_first_not_of(kBreaks, end)) != text.npos;) {
      end = text.find_first_of(text[at] == '#' ? "\n" : kBreaks, at);
      const std::string word = text.substr(at, end - at);
      if (text[at] != '#' && words.size() < kMostWords && words.insert(word).second) add_word(word);
    }
  }

  // A path such as $BIN/server, or ./server after a cd, is sought in the folders met so far.
  void add_word(const std::string& word) {
    add_program(word);
    const size_t slash = word.find('/');
    std::string variable = word.substr(0, slash);
    std::erase_if(variable,
                  [](char letter) { return letter == '$' || letter == '{' || letter == '}'; });
    const char* value = word.starts_with('$') ? std::getenv(variable.c_str()) : nullptr;
    add_folder(value != nullptr ? value : word);
    std::error_code error;
    if (slash == word.npos || fs::exists(word, error)) return;
    for (const fs::path& folder : std::set(folders)) {
      add_folder(folder.string() + word.substr(slash));
      add_program(folder.string() + word.substr(slash));
    }
    if (word.starts_with('$')) add_program(fs::path(word).filename());
  }

  void add_folder(const fs::path& path) {
    std::error_code error;
    if (folders.size() < kMostFolders && fs::is_directory(path, error)) folders.insert(path);
  }

  // $ORIGIN is the folder of the file itself, not of a link to it.
  void add_binary(const fs::path& binary) {
    std::error_code error;
    const fs::path path = fs::canonical(binary, error);
    if (error || !files.insert(path).second) return;
    ++programs;
    // A line is "\tNAME => PATH (0xADDRESS)", or has only the path.
    std::istringstream lines(ElfFile(path).interpreter().empty() ? "" : list_libraries(path));
    for (std::string line; std::getline(lines, line);) {
      const size_t arrow = line.find(" => ");
      const size_t start = arrow != line.npos ? arrow + 4 : 1;
      const size_t end = line.rfind(" (0x");
      if (end != line.npos && end > start) files.insert(line.substr(start, end - start));
      if (!line.ends_with(" => not found")) continue;
      for (const fs::path& folder : folders) files.insert(folder / line.substr(1, arrow - 1));
    }
  }

  std::set<std::string> words;
  std::set<fs::path> scripts;
  std::set<fs::path> folders;
  std::set<fs::path> files;  // some of which do not exist
  size_t programs = 0;
};

}  // namespace

std::set<fs::path> files_loaded_by(const Words& command) {
  Search search;
  search.add_program(command.front(), Words(command.begin() + 1, command.end()));
  return search.files;
}

}  // namespace lfalloc::command
