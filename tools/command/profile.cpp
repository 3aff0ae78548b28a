#include <fmt/core.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <map>
#include <system_error>

#include "command/commands.hpp"
#include "command/launch.hpp"
#include "command/plain_text.hpp"
#include "command/top_sites.hpp"
#include "command/units.hpp"
#include "runner/installation.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

constexpr size_t kProcessesShown = 3;

using Listing = std::map<fs::path, fs::file_time_type>;

// Absolute, because the command may change directory before it starts others.
fs::path choose_prefix(const std::string& output) {
  const std::string own_name = fmt::format("lfalloc-{}", getpid());
  fs::path prefix = fs::absolute(output.empty() ? own_name : output);
  std::error_code error;
  if (!prefix.has_filename() || fs::is_directory(prefix, error)) prefix /= own_name;
  // Better refused now than found out after a long run.
  if (access((prefix.parent_path() / ".").c_str(), R_OK | W_OK | X_OK) != 0) {
    throw std::system_error(
        errno, std::generic_category(),
        "cannot write profiles to " + for_terminal(prefix.parent_path().string()));
  }
  return prefix;
}

// The files named PREFIX.PID.heap.
Listing list_profiles(const fs::path& prefix) {
  const std::string stem = prefix.filename().string() + '.';
  Listing found;
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(prefix.parent_path(), error)) {
    const std::string name = entry.path().stem();
    if (entry.path().extension() == ".heap" && name.starts_with(stem) &&
        name.find_first_not_of("0123456789", stem.size()) == std::string::npos) {
      found[entry.path()] = entry.last_write_time(error);
    }
  }
  return found;
}

// Those written since `before`, the process that allocated most first.
std::vector<HeapProfile> read_new_profiles(const fs::path& prefix, const Listing& before) {
  std::vector<HeapProfile> profiles;
  for (const auto& [path, time] : list_profiles(prefix)) {
    if (before.contains(path) && before.at(path) == time) continue;
    profiles.push_back(read_heap_profile(path));
  }
  std::sort(profiles.begin(), profiles.end(), [](const auto& left, const auto& right) {
    return left.total(&HeapProfile::Stack::allocated_bytes) >
           right.total(&HeapProfile::Stack::allocated_bytes);
  });
  return profiles;
}

void show_profiles(const std::vector<HeapProfile>& profiles, const fs::path& prefix, unsigned top) {
  for (size_t i = 0; i < std::min(profiles.size(), kProcessesShown); ++i) {
    const HeapProfile& one = profiles[i];
    const std::string program = one.code.empty() ? "PROGRAM" : one.code.front().file;
    fmt::print(stderr, "\nHeap profile of {}, estimated from one sample in every {}\n\n{}\n",
               for_terminal(program), show_bytes(one.interval), top_sites(one, top));
    fmt::print(stderr, "Whole stacks: jeprof --text --cum {} {}\n", for_shell(program),
               for_shell(one.path.string()));
  }
  if (profiles.size() > kProcessesShown) {
    fmt::print(stderr, "\nAll {} profiles: {}.*.heap\n", profiles.size(),
               for_shell(prefix.string()));
  }
}

}  // namespace

int profile(const ProfileOptions& options, const Words& command) {
  const fs::path prefix = choose_prefix(options.output);
  runner::Environment environment{{"LFALLOC_PROFILE", prefix}};
  if (!options.interval.empty()) environment["LFALLOC_PROFILE_INTERVAL"] = options.interval;
  if (!options.signal.empty()) environment["LFALLOC_PROFILE_SIGNAL"] = options.signal;
  const bool preloaded = prepare_preload(environment, runner::lfalloc_library(), command);

  const Listing before = list_profiles(prefix);
  const int status = supervise(command, environment);
  const bool started = WIFSIGNALED(status) ||
                       (WEXITSTATUS(status) != kCannotExecute && WEXITSTATUS(status) != kNotFound);
  // Whatever happens to the report, the caller gets the command's own status.
  try {
    const std::vector<HeapProfile> profiles = read_new_profiles(prefix, before);
    show_profiles(profiles, prefix, options.top);
    if (profiles.empty() && preloaded && started) {
      fmt::print(stderr,
                 "lfalloc: no profile was written. A program that is killed or ends by _exit "
                 "writes none: give --signal, and send that signal before it ends.\n");
    }
  } catch (const std::exception& error) {
    std::fprintf(stderr, "lfalloc: %s\n", error.what());
  }
  end_like(status);
}

}  // namespace lfalloc::command
