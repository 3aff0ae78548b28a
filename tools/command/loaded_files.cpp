#include "command/loaded_files.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <sstream>

#include "command/elf_file.hpp"
#include "command/program_file.hpp"
#include "runner/scratch_file.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

// These bound the delay before the command starts.
constexpr size_t kMostPrograms = 32;
constexpr size_t kMostWords = 2000;
constexpr size_t kMostScriptBytes = 64 * 1024;

bool is_shell(const fs::path& binary) {
  static const std::set<fs::path> shells{"sh", "ash", "bash", "dash", "ksh", "zsh"};
  return shells.contains(binary.filename());
}

bool is_wrapper(const fs::path& binary) {
  static const std::set<fs::path> wrappers{"chrt",    "dumb-init", "env",    "flock",   "gosu",
                                           "ionice",  "nice",      "nohup",  "numactl", "prlimit",
                                           "setarch", "setpriv",   "setsid", "stdbuf",  "taskset",
                                           "time",    "timeout",   "tini",   "xargs"};
  return wrappers.contains(binary.filename());
}

// Anything in it that could be a program's name. Nothing is expanded.
Words words_of_script(std::string text) {
  const auto is_punctuation = [](char c) {
    return std::string_view("\"'`;&|()<>=").find(c) != std::string_view::npos;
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

std::string start_of_file(const fs::path& path) {
  std::error_code error;
  if (!fs::is_regular_file(path, error)) return "";
  std::string text(kMostScriptBytes, '\0');
  std::ifstream file(path);
  file.read(text.data(), kMostScriptBytes);
  text.resize(static_cast<size_t>(file.gcount()));
  return text;
}

// What our own loader prints for --list, which runs no code of the program's. Empty on failure.
std::string list_libraries(const fs::path& program) try {
  std::array<std::string, 3> words{ElfFile("/proc/self/exe").interpreter(), "--list", program};
  std::array<char*, 4> argv{words[0].data(), words[1].data(), words[2].data(), nullptr};
  const runner::ScratchFile listing;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, listing.descriptor(), STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  pid_t child = 0;
  const int error = posix_spawn(&child, argv[0], &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  while (error == 0 && waitpid(child, nullptr, 0) < 0 && errno == EINTR) {
  }
  return listing.read();
} catch (const std::system_error&) {
  // Too few descriptors for the listing may still be enough for the command.
  return "";
}

class Search {
 public:
  // `arguments` are the words that follow it.
  void add_program(const std::string& name, const Words& arguments) {
    if (programs_ == kMostPrograms || words_.size() == kMostWords) return;
    if (!words_.insert(name).second) return;
    const ProgramFile program = find_program(name);
    if (program.binary.empty()) return;
    add_binary(program.binary);
    if (is_shell(program.binary)) {
      add_script(start_of_file(program.script));
      for (const std::string& argument : arguments) add_script(argument);
      if (program.script.empty() && !arguments.empty()) add_script(start_of_file(arguments[0]));
    } else if (is_wrapper(program.binary)) {
      for (auto word = arguments.begin(); word != arguments.end(); ++word) {
        // What follows the wrapped program is that one's business.
        if (find_program(*word).binary.empty()) continue;
        words_.erase(*word);
        return add_program(*word, Words(word + 1, arguments.end()));
      }
    }
  }

  [[nodiscard]] const std::set<fs::path>& files() const { return files_; }

 private:
  void add_script(const std::string& text) {
    for (const std::string& word : words_of_script(text)) add_program(word, {});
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
    }
  }

  std::set<std::string> words_;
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
