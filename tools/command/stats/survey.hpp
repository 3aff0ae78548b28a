// The processes that `lfalloc stats` was asked about, and one reading of each.
#pragma once

#include <sched.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "command/commands.hpp"
#include "command/remote/remote_census.hpp"
#include "command/remote/remote_process.hpp"
#include "command/remote/residency.hpp"

namespace lfalloc::command {

struct ProcessReading {
  pid_t pid;
  std::string name;  // not yet safe to print
  // Nothing for a member of a tree that does not run on lfalloc.
  std::optional<Reading> heap{};
  // Nothing for a core file.
  std::optional<Footprint> footprint{};
  std::vector<std::string> remarks{};
  // Empty for a running process.
  std::string core_file{};
};

// A subject is the ID of a process or thread, or else the path of a core file.
bool is_process_id(const std::string& subject);
std::unique_ptr<ProcessImage> open_subject(const std::string& subject);

// `format` is the LFALLOC_STATS_* format of the heap's text.
ProcessReading read_image(const ProcessImage& image, int format);

struct Survey {
  std::vector<ProcessReading> processes;
  // One for each process that could not be read, other than descendants that have just ended.
  Words failures;
};

// No process is in it twice.
Survey take_survey(const Words& subjects, bool with_descendants, int format);

}  // namespace lfalloc::command
