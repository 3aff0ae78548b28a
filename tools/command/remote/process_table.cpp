#include "command/remote/process_table.hpp"

#include <fcntl.h>
#include <sys/types.h>
#include <unistd.h>

#include <array>
#include <cstddef>
#include <filesystem>
#include <map>
#include <sstream>
#include <string>
#include <system_error>
#include <vector>

namespace lfalloc::command {

std::string read_proc_file(const std::string& path) {
  std::string text;
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return text;
  std::array<char, 4096> buffer;
  ssize_t count = 0;
  while ((count = ::read(file, buffer.data(), buffer.size())) > 0) {
    text.append(buffer.data(), static_cast<std::size_t>(count));
  }
  close(file);
  return count == 0 ? text : "";
}

// "PID (NAME) STATE PARENT ...", where the name may hold anything.
ProcessStatus status_of(pid_t pid) {
  const std::string text = read_proc_file("/proc/" + std::to_string(pid) + "/stat");
  const size_t start = text.find('(');
  const size_t end = text.rfind(')');
  ProcessStatus status;
  if (start == std::string::npos || end == std::string::npos) return status;
  status.name = text.substr(start + 1, end - start - 1);
  std::istringstream(text.substr(end + 1)) >> status.state >> status.parent;
  return status;
}

std::vector<pid_t> descendants_of(pid_t ancestor) {
  std::multimap<pid_t, pid_t> children;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc", error), end; entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.find_first_not_of("0123456789") != std::string::npos) continue;
    children.emplace(status_of(std::stoi(name)).parent, std::stoi(name));
  }
  std::vector<pid_t> found;
  for (std::vector<pid_t> parents{ancestor}; !parents.empty();) {
    const auto child = children.lower_bound(parents.back());
    if (child == children.end() || child->first != parents.back()) {
      parents.pop_back();
      continue;
    }
    found.push_back(parents.emplace_back(child->second));
    children.erase(child);
  }
  return found;
}

}  // namespace lfalloc::command
