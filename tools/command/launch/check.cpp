#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/types.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <optional>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "command/commands.hpp"
#include "command/launch/bug_report.hpp"
#include "command/launch/launch.hpp"
#include "command/launch/preload_obstacle.hpp"
#include "command/support/plain_text.hpp"
#include "runner/installation.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

// Where the command's processes leave their reports. Their stderr may be closed or captured, and
// their parents may hide how they ended.
class ReportFolder {
 public:
  // A server may change to another user, so anyone can write in the inner folder. Only those who
  // are told its name can find it.
  ReportFolder() : outer_(make_folder(fs::temp_directory_path() / "lfalloc-check-", 0711)) {
    inner_ = make_folder(outer_ / "", 01733);
  }
  ReportFolder(const ReportFolder&) = delete;
  ReportFolder& operator=(const ReportFolder&) = delete;
  ~ReportFolder() {
    std::error_code error;
    fs::remove_all(outer_, error);
  }

  [[nodiscard]] fs::path prefix() const { return inner_ / "bug"; }
  [[nodiscard]] size_t count_shown() const { return shown_; }

  // The oldest first. A process may have died with a report unfinished.
  void show_new_reports(bool unfinished_too) {
    std::vector<std::pair<fs::file_time_type, fs::path>> files;
    std::error_code error;
    for (const auto& entry : fs::directory_iterator(inner_, error)) {
      if (fs::is_regular_file(entry.symlink_status(error)) &&
          (unfinished_too || entry.path().extension() == ".report")) {
        files.emplace_back(entry.last_write_time(error), entry.path());
      }
    }
    std::sort(files.begin(), files.end());
    for (const auto& [time, path] : files) {
      std::ifstream file(path);
      const std::string text = with_source_lines(file, symbolizer_);
      std::fputs(text.empty() ? "lfalloc: a process died while reporting a bug\n" : text.c_str(),
                 stderr);
      fs::remove(path, error);
      ++shown_;
    }
  }

 private:
  static fs::path make_folder(const fs::path& stem, mode_t mode) {
    std::string name = fs::absolute(stem).string() + "XXXXXX";
    if (mkdtemp(name.data()) == nullptr || chmod(name.c_str(), mode) != 0) {
      throw std::system_error(errno, std::generic_category(),
                              "cannot make a folder in " + stem.parent_path().string());
    }
    return name;
  }

  fs::path outer_;
  fs::path inner_;
  Symbolizer symbolizer_;
  size_t shown_ = 0;
};

// The wait status, or nothing if a bug was found.
std::optional<int> run_checked(const Words& command, runner::Environment environment) {
  ReportFolder reports;
  environment["LFALLOC_GUARD_REPORT"] = reports.prefix();
  const int status = supervise(command, environment, [&] { reports.show_new_reports(false); });
  reports.show_new_reports(true);
  if (reports.count_shown() != 0) return std::nullopt;
  return status;
}

}  // namespace

int check(const CheckOptions& options, const Words& command) {
  // A clean run without the library would pass for a clean program.
  if (const std::string obstacle = preload_obstacle(command.front()); !obstacle.empty()) {
    throw std::runtime_error(obstacle + ", so it cannot be checked");
  }
  runner::Environment environment{{"LFALLOC_GUARD", "all"}};
  if (options.thorough) environment["LFALLOC_GUARD_INTERVAL"] = "1";
  if (options.underflow) environment["LFALLOC_GUARD_SIDE"] = "start";
  prepare_preload(environment, runner::checked_library(), command, options.jemalloc_api);

  const std::optional<int> status = run_checked(command, environment);
  if (!status) return kBugFound;
  if (WIFSIGNALED(*status) && (WTERMSIG(*status) == SIGSEGV || WTERMSIG(*status) == SIGBUS)) {
    fmt::print(stderr, "lfalloc: {} crashed ({}), but not at a guarded block\n",
               for_terminal(command.front()), strsignal(WTERMSIG(*status)));
  }
  end_like(*status);
}

}  // namespace lfalloc::command
