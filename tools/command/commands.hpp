// The subcommands. Each returns the exit status, and throws if it cannot do its own work.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace lfalloc::command {

using Words = std::vector<std::string>;

inline constexpr int kBugFound = 99;
// As for env and timeout, these keep clear of the statuses that programs use.
inline constexpr int kOwnFailure = 125;
inline constexpr int kCannotExecute = 126;
inline constexpr int kNotFound = 127;

// Whether to preload liblfalloc_jemalloc.so too.
enum class JemallocApi { kAuto, kOn, kOff };

struct RunOptions {
  std::string library;  // empty for the one that came with the command
  std::string stats;    // empty, "text", "json" or "prometheus"
  bool verbose = false;
  bool hardened = false;
  bool guard = false;
  JemallocApi jemalloc_api = JemallocApi::kAuto;
};
int run(const RunOptions& options, const Words& command);

struct StatsOptions {
  Words subjects;  // IDs of processes, or core files
  bool tree = false;
  bool json = false;
  bool prometheus = false;
  bool watch = false;
  double interval_seconds = 1;
};
int stats(const StatsOptions& options);

struct TrimOptions {
  std::vector<int> pids;
  std::optional<std::string> ceiling;
  unsigned wait_seconds = 2;
};
int trim(const TrimOptions& options);

struct CheckOptions {
  bool thorough = false;
  bool underflow = false;
  JemallocApi jemalloc_api = JemallocApi::kAuto;
};
int check(const CheckOptions& options, const Words& command);

struct CompareOptions {
  unsigned rounds = 10;
  unsigned warmups = 1;
  unsigned timeout_seconds = 0;
  Words only;
  Words with;
  std::string input = "/dev/null";
  JemallocApi jemalloc_api = JemallocApi::kAuto;
  bool json = false;
};
int compare(const CompareOptions& options, const Words& command);

struct ProfileOptions {
  std::string output;
  std::string interval;
  std::string signal;
  JemallocApi jemalloc_api = JemallocApi::kAuto;
  unsigned top = 10;
  int pid = 0;
  unsigned seconds = 0;  // 0 until a signal ends it
};
int profile_running_process(const ProfileOptions& options);
int profile(const ProfileOptions& options, const Words& command);

// It uses the options of `profile --pid`.
int leaks(const ProfileOptions& options);

struct ReportOptions {
  std::string by;      // empty, "peak", "live", "total" or "growth"
  std::string format;  // empty to go by the name of the output
  std::string output;
  Words base;
  std::string root;  // where the profiles' paths start, if not at /
  unsigned top = 10;
};
int report(const ReportOptions& options, const Words& files);

}  // namespace lfalloc::command
