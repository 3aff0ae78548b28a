// Keeps track of the processes that this one has started, directly or not.
#pragma once

#include <sys/types.h>

#include <map>
#include <string>

namespace lfalloc::command {

class Descendants {
 public:
  struct Process {
    std::string name;     // as the kernel has it, not yet safe to print
    std::string program;  // its path, or empty if this process may not look
    bool has_lfalloc = false;
    bool is_loading = false;  // it was last seen in the middle of exec, and may get lfalloc yet
    bool is_running = false;
  };

  // A daemon becomes this process's child when its own parent ends.
  Descendants();

  // One that starts and ends between two looks is not seen.
  void look();
  [[nodiscard]] const std::map<pid_t, Process>& seen() const { return seen_; }

 private:
  void visit(pid_t pid);

  std::map<pid_t, Process> seen_;
};

// False only if the process's memory map can be read, and has no file with this in its name.
bool may_have_mapped(pid_t pid, const std::string& part_of_name);

}  // namespace lfalloc::command
