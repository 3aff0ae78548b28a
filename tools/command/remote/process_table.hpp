// What /proc says of any process.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

namespace lfalloc::command {

// Empty if it cannot be read.
std::string read_proc_file(const std::string& path);

struct ProcessStatus {
  std::string name;  // not yet safe to print
  char state = 'X';
  pid_t parent = 0;
};
ProcessStatus status_of(pid_t pid);

// Each parent comes before its children.
std::vector<pid_t> descendants_of(pid_t ancestor);

}  // namespace lfalloc::command
