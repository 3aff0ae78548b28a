#include "command/launch/descendants.hpp"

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

#include "command/remote/process_table.hpp"

namespace lfalloc::command {
namespace {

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
  const ProcessStatus status = status_of(pid);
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
  for (auto& [pid, process] : seen_) process.is_running = false;
  for (const pid_t pid : descendants_of(getpid())) visit(pid);
}

}  // namespace lfalloc::command
