#include "command/loaded_files.hpp"

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>

#include "command/elf_file.hpp"
#include "command/program_file.hpp"
#include "runner/process.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

// These bound the delay before the command starts.
constexpr size_t kMostPrograms = 32;
constexpr size_t kMostWords = 2000;
constexpr size_t kMostFolders = 16;
constexpr size_t kMostScriptBytes = 64 * 1024;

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

// Anything in it that could be a program's name. Nothing is expanded.
Words words_of_script(std::string text) {
  const auto is_punctuation = [](char c) {
    return std::string_view("\"'`;&|()<>=:").find(c) != std::string_view::npos;
  };
  std::replace_if(text.begin(), text.end(), is_punctuation, ' ');
  Words words;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream rest(line);
    for (std::string word; rest >> word && word[0] != '#';) words.push_back(word);
  }
  return words;
}

// The word itself, or the value of the environment variable that it starts with.
fs::path named_folder(std::string word) {
  if (!word.starts_with('$')) return word;
  std::erase_if(word, [](char c) { return c == '$' || c == '{' || c == '}'; });
  const char* value = std::getenv(word.substr(0, word.find('/')).c_str());
  return value != nullptr ? value : "";
}

bool is_file(const std::string& path) {
  std::error_code error;
  return fs::is_regular_file(path, error);
}

std::string start_of_file(const fs::path& path) {
  if (!is_file(path)) return "";
  std::string text(kMostScriptBytes, '\0');
  std::ifstream file(path);
  file.read(text.data(), kMostScriptBytes);
  text.resize(static_cast<size_t>(file.gcount()));
  return text;
}

// Unlike the loader's --list, this goes on past a library that only the script's LD_LIBRARY_PATH
// finds. Empty on failure.
std::string list_libraries(const fs::path& program) try {
  return runner::trace_loader({ElfFile("/proc/self/exe").interpreter(), program});
} catch (const std::runtime_error&) {
  // Too few descriptors for the listing may still be enough for the command.
  return "";
}

class Search {
 public:
  // `arguments` are the words that follow it.
  void add_program(const std::string& name, const Words& arguments) {
    if (is_spent() || !words_.insert(name).second) return;
    const ProgramFile program = find_program(name);
    if (program.binary.empty()) {
      // A script that a shell is told to read need not be executable.
      if (name.ends_with(".sh")) add_script_file(name);
      return;
    }
    add_binary(program.binary);
    if (is_shell(program.binary)) {
      const auto named = std::ranges::find_if(arguments, is_file);
      add_script_file(program.script.empty() && named != arguments.end() ? fs::path(*named)
                                                                         : program.script);
      for (const std::string& argument : arguments) add_script(argument);
    } else if (is_wrapper(program.binary)) {
      for (auto word = arguments.begin(); word != arguments.end(); ++word) {
        if (word->starts_with("LD_LIBRARY_PATH=")) add_script(*word);
        // What follows the wrapped program is that one's business.
        if (find_program(*word).binary.empty()) continue;
        words_.erase(*word);
        return add_program(*word, Words(word + 1, arguments.end()));
      }
    }
  }

  [[nodiscard]] const std::set<fs::path>& files() const { return files_; }

 private:
  [[nodiscard]] bool is_spent() const {
    return programs_ == kMostPrograms || words_.size() == kMostWords;
  }

  void note_folder(const fs::path& path) {
    std::error_code error;
    if (folders_.size() < kMostFolders && fs::is_directory(path, error)) folders_.insert(path);
  }

  void add_script_file(const fs::path& path) {
    std::error_code error;
    const fs::path real = fs::canonical(path, error);
    if (error || !scripts_.insert(real).second) return;
    note_folder(real.parent_path());
    add_script(start_of_file(real));
  }

  void add_script(const std::string& text) {
    for (const std::string& word : words_of_script(text)) {
      if (is_spent()) return;
      if (words_.contains(word)) continue;
      add_program(word, {});
      note_folder(named_folder(word));
      guess_at_path(word);
    }
  }

  // A path such as $BIN/server, or ./server after a cd, is sought in the folders met so far.
  void guess_at_path(const std::string& word) {
    const size_t slash = word.find('/');
    std::error_code error;
    if (slash == std::string::npos || fs::exists(word, error)) return;
    for (const fs::path& folder : std::set(folders_)) {
      const std::string path = folder.string() + word.substr(slash);
      note_folder(path);
      if (is_file(path)) add_program(path, {});
    }
    if (word.starts_with('$')) add_program(fs::path(word).filename(), {});
  }

  void add_binary(const fs::path& binary) {
    // $ORIGIN is the folder of the file itself, not of a link to it.
    std::error_code error;
    const fs::path path = fs::canonical(binary, error);
    if (error || !files_.insert(path).second) return;
    ++programs_;
    if (ElfFile(path).interpreter().empty()) return;
    // A line is "\tNAME => PATH (0xADDRESS)", or has only the path.
    std::istringstream lines(list_libraries(path));
    for (std::string line; std::getline(lines, line);) {
      const size_t arrow = line.find(" => ");
      const size_t start = arrow != std::string::npos ? arrow + 4 : 1;
      const size_t end = line.rfind(" (0x");
      if (end != std::string::npos && end > start) files_.insert(line.substr(start, end - start));
      if (!line.ends_with(" => not found")) continue;
      for (const fs::path& folder : folders_) {
        const fs::path library = folder / line.substr(1, arrow - 1);
        if (is_file(library)) files_.insert(library);
      }
    }
  }

  std::set<std::string> words_;
  std::set<fs::path> scripts_;
  std::set<fs::path> folders_;  // those that scripts are in, and those that they name
  std::set<fs::path> files_;
  size_t programs_ = 0;
};

}  // namespace

std::set<fs::path> files_loaded_by(const Words& command) {
  Search search;
  search.add_program(command.front(), Words(command.begin() + 1, command.end()));
  return search.files();
}

}  // namespace lfalloc::command
