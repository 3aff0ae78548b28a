#include <fmt/format.h>
#include <sys/types.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstddef>
#include <cstdlib>
#include <exception>
#include <filesystem>
#include <fstream>
#include <ios>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "command/commands.hpp"
#include "command/launch/descendants.hpp"
#include "command/launch/launch.hpp"
#include "command/profile/profile_summary.hpp"
#include "command/remote/samples.hpp"
#include "command/support/plain_text.hpp"
#include "runner/installation.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

using Listing = std::map<fs::path, fs::file_time_type>;

// What follows "PREFIX." in the names of the library's files.
struct FileName {
  enum Kind { kOther, kProfile, kDump, kSamples };

  FileName(const fs::path& prefix, const fs::path& file) {
    const std::string stem = prefix.filename().string() + '.';
    const std::string name = file.filename();
    if (!name.starts_with(stem)) return;
    std::string shape;
    for (const char letter : name.substr(stem.size())) {
      const bool is_digit = letter >= '0' && letter <= '9';
      if (!is_digit || !shape.ends_with('#')) shape += is_digit ? '#' : letter;
    }
    process = static_cast<pid_t>(std::strtol(&name[stem.size()], nullptr, 10));
    if (shape == "#.heap") kind = kProfile;
    if (shape == "#.heap.#") kind = kDump;
    if (shape == "#.samples" || shape == "#.#.samples") kind = kSamples;
  }

  Kind kind = kOther;
  pid_t process = 0;
};

Listing list_files(const fs::path& prefix) {
  Listing found;
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(prefix.parent_path(), error)) {
    if (FileName(prefix, entry).kind != FileName::kOther)
      found[entry] = entry.last_write_time(error);
  }
  return found;
}

// The files that a run has left, and the processes that they are of.
class Harvest {
 public:
  Harvest(const fs::path& prefix, const Listing& before, const Descendants& descendants)
      : prefix_(prefix), descendants_(descendants) {
    std::multimap<fs::file_time_type, fs::path> by_age;
    for (const auto& [path, time] : list_files(prefix)) {
      if (!before.contains(path) || before.at(path) != time) by_age.emplace(time, path);
    }
    for (const auto& [time, path] : by_age) {
      const FileName name(prefix, path);
      files_[name.process][name.kind].push_back(path);
    }
  }

  void show(unsigned top) {
    std::vector<HeapProfile> profiles;
    for (auto& [process, files] : files_) read_process(process, files, profiles);
    show_profiles(std::move(profiles), top);
    for (auto& [process, files] : files_) suggest_comparison(files[FileName::kDump]);
    name_the_missing();
  }

  [[nodiscard]] bool empty() const { return files_.empty(); }

 private:
  using Files = std::map<FileName::Kind, std::vector<fs::path>>;

  [[nodiscard]] bool is_running(pid_t process) const {
    const auto found = descendants_.seen().find(process);
    return found != descendants_.seen().end() && found->second.is_running;
  }

  // A samples file is left by a program that is still running, was killed, or called _exit or exec.
  // That of the process's last program takes the place of its profile, which is at most a dump.
  void read_process(pid_t process, Files& files, std::vector<HeapProfile>& profiles) {
    const auto try_to = [](const auto& step) {
      try {
        step();
      } catch (const std::runtime_error& error) {
        fmt::print(stderr, "lfalloc: {}\n", for_terminal(error.what()));
      }
    };
    std::vector<fs::path>& samples = files[FileName::kSamples];
    std::vector<fs::path>& profile = files[FileName::kProfile];
    const auto is_profile_a_dump = [&] {
      const std::vector<fs::path>& dumps = files[FileName::kDump];
      return !dumps.empty() &&
             fs::last_write_time(dumps.back()) >= fs::last_write_time(profile.front());
    };
    try_to([&] {
      if (samples.empty() || (!profile.empty() && !is_profile_a_dump())) return;
      profile.clear();
      std::ifstream file(samples.back(), std::ios::binary);
      const std::optional<std::string> text = text_of_samples(file, samples.back());
      if (!text || is_running(process) || kill(process, 0) == 0) return;
      const fs::path path = fmt::format("{}.{}.heap", prefix_.string(), process);
      save_profile(path, *text);
      profile = {path};
      const fs::path converted = samples.back();
      samples.pop_back();
      fs::remove(converted);
    });
    const size_t first = profiles.size();
    for (const std::vector<fs::path>* paths : {&samples, &profile}) {
      for (const fs::path& path : *paths)
        try_to([&] { profiles.push_back(read_heap_profile(path)); });
    }
    const bool keeps_samples = is_running(process) && !samples.empty() &&
                               may_have_mapped(process, after_prefix(samples.back()));
    if (keeps_samples) {
      fmt::print(stderr, "lfalloc: process {} is still running, and keeps {} up to date\n", process,
                 for_terminal(samples.back().string()));
    }
    const bool is_outdated =
        is_running(process) ? !keeps_samples && profile.empty()
                            : ended_without_lfalloc(process, std::span(profiles).subspan(first));
    if (!is_outdated) profiled_.insert(process);
  }

  // A memory map escapes some characters, which the prefix may have.
  [[nodiscard]] std::string after_prefix(const fs::path& file) const {
    return file.filename().string().substr(prefix_.filename().string().size());
  }

  // The last look may have come before the program had loaded lfalloc, and then it has a profile.
  [[nodiscard]] bool ended_without_lfalloc(pid_t pid, std::span<const HeapProfile> profiles) const {
    const auto found = descendants_.seen().find(pid);
    if (found == descendants_.seen().end()) return false;
    const Descendants::Process& process = found->second;
    return !process.has_lfalloc && !process.is_loading && !process.program.empty() &&
           std::ranges::none_of(profiles, [&](const HeapProfile& profile) {
             return profile.inodes.contains(process.program);
           });
  }

  static void suggest_comparison(const std::vector<fs::path>& dumps) {
    if (dumps.size() < 2) return;
    fmt::print(stderr, "Growth between dumps: lfalloc report --base {} {}\n",
               for_shell(dumps.front().string()), for_shell(dumps.back().string()));
  }

  void name_the_missing() const {
    constexpr size_t kMostNamed = 20;
    size_t missing = 0;
    for (const auto& [pid, process] : descendants_.seen()) {
      if (profiled_.contains(pid) || process.is_loading || ++missing > kMostNamed) continue;
      const char* reason = !process.has_lfalloc ? "it does not seem to run on lfalloc"
                           : process.is_running
                               ? "it is still running, and has no samples yet"
                               : "it ended without samples, or could not write them";
      fmt::print(stderr, "lfalloc: no profile of process {} ({}): {}\n", pid,
                 for_terminal(process.name), reason);
    }
    if (missing > kMostNamed) fmt::print(stderr, "lfalloc: nor of {} more\n", missing - kMostNamed);
  }

  fs::path prefix_;
  const Descendants& descendants_;
  std::map<pid_t, Files> files_;
  std::set<pid_t> profiled_;  // not those whose files are all from before their last exec
};

}  // namespace

int profile(const ProfileOptions& options, const Words& command) {
  if (options.pid != 0) return profile_running_process(options);
  const fs::path prefix = choose_prefix(options.output);
  runner::Environment environment{{"LFALLOC_PROFILE", prefix}};
  if (!options.interval.empty()) environment["LFALLOC_PROFILE_INTERVAL"] = options.interval;
  if (!options.signal.empty()) environment["LFALLOC_PROFILE_SIGNAL"] = options.signal;
  const bool preloaded =
      prepare_preload(environment, runner::lfalloc_library(), command, options.jemalloc_api);

  const Listing before = list_files(prefix);
  Descendants descendants;
  const int status = supervise(command, environment, [&] { descendants.look(); });
  descendants.look();
  const bool started = WIFSIGNALED(status) ||
                       (WEXITSTATUS(status) != kCannotExecute && WEXITSTATUS(status) != kNotFound);
  // Whatever happens to the report, the caller gets the command's own status.
  try {
    Harvest harvest(prefix, before, descendants);
    harvest.show(options.top);
    if (harvest.empty() && preloaded && started) {
      fmt::print(stderr,
                 "lfalloc: no profile was written: the program ended abruptly before its first "
                 "sample. A smaller --interval takes more.\n");
    }
  } catch (const std::exception& error) {
    fmt::print(stderr, "lfalloc: {}\n", for_terminal(error.what()));
  }
  end_like(status);
}

}  // namespace lfalloc::command
