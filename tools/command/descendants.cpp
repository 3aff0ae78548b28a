#include "command/descendants.hpp"

#include <sys/prctl.h>
#include <sys/types.h>
#include <unistd.h>

#include <cstddef>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <sstream>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

namespace lfalloc::command {
namespace {

struct Status {
  std::string name;
  char state = 'X';
  pid_t parent = 0;
};

// "PID (NAME) STATE PARENT ...", where the name may hold anything.
Status status_of(const std::string& pid) {
  std::ostringstream contents;
  contents << std::ifstream("/proc/" + pid + "/stat").rdbuf();
  const std::string text = contents.str();
  const size_t start = text.find('(');
  const size_t end = text.rfind(')');
  Status status;
  if (start == std::string::npos || end == std::string::npos) return status;
  status.name = text.substr(start + 1, end - start - 1);
  std::istringstream(text.substr(end + 1)) >> status.state >> status.parent;
  return status;
}

// Nothing if the map cannot be read.
std::optional<bool> map_mentions(pid_t pid, const std::string& text) {
  std::optional<bool> found;
  std::ifstream map("/proc/" + std::to_string(pid) + "/maps");
  for (std::string line; found != true && std::getline(map, line);) {
    found = line.find(text) != std::string::npos;
  }
  return found;
}

}  // namespace

bool may_have_mapped(pid_t pid, const std::string& part_of_name) {
  return map_mentions(pid, part_of_name).value_or(true);
}

Descendants::Descendants() { prctl(PR_SET_CHILD_SUBREAPER, 1); }

void Descendants::visit(pid_t pid) {
  const Status status = status_of(std::to_string(pid));
  if (status.state == 'Z' || status.state == 'X') return;
  // Between fork and exec it is still this program.
  const std::string link = "/proc/" + std::to_string(pid) + "/exe";
  std::error_code error;
  if (std::filesystem::equivalent(link, "/proc/self/exe", error)) return;
  const std::string program = std::filesystem::read_symlink(link, error);
  Process& process = seen_[pid];
  process.is_running = true;
  const bool is_renamed = std::exchange(process.name, status.name) != status.name;
  // A process that is ending has lost its program and its map.
  if (program.empty() && !is_renamed) return;
  const bool is_same_program = std::exchange(process.program, program) == program;
  if (is_same_program && process.has_lfalloc) return;
  // The loader maps a preload ahead of libc. A program without libc is static, or still loading.
  const bool is_loaded = map_mentions(pid, "/libc.so").value_or(true) || is_same_program;
  process.has_lfalloc = map_mentions(pid, "/liblfalloc").value_or(false);
  process.is_loading = !is_loaded && !process.has_lfalloc;
}

void Descendants::look() {
  std::multimap<pid_t, pid_t> children;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc", error), end; entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.find_first_not_of("0123456789") != std::string::npos) continue;
    children.emplace(status_of(name).parent, std::stoi(name));
  }
  for (auto& [pid, process] : seen_) process.is_running = false;
  for (std::vector<pid_t> parents{getpid()}; !parents.empty();) {
    const auto child = children.extract(parents.back());
    if (child.empty()) {
      parents.pop_back();
      continue;
    }
    visit(child.mapped());
    parents.push_back(child.mapped());
  }
}

}  // namespace lfalloc::command
