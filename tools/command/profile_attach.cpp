// `lfalloc profile --pid`. The process only samples into its own memory, so it needs no file and no
// further system call. This side reads the samples, and writes the profile.
#include <fmt/format.h>
#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <cstddef>
#include <cstdint>
#include <ctime>
#include <filesystem>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "command/commands.hpp"
#include "command/plain_text.hpp"
#include "command/profile_lease.hpp"
#include "command/profile_summary.hpp"
#include "options/option_values.hpp"

namespace lfalloc::command {
namespace {

std::uint64_t interval_in(const std::string& text) {
  if (text.empty()) return 0;
  const size_t bytes = parse_size(text).value_or(0);
  if (bytes == 0 || bytes > kMiB * kMiB) {
    throw std::runtime_error("--interval takes a size from 1 to 1T, such as 64K, not " + text);
  }
  return bytes;
}

// The last reading is kept, in case the process ends first. So is that of a profile which somebody
// else has replaced.
std::vector<ProfileLease::Profile> sample(const RemoteProcess& process,
                                          const ProfileOptions& options) {
  using Clock = std::chrono::steady_clock;
  sigset_t stops;
  sigemptyset(&stops);
  for (const int stop : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&stops, stop);
  sigprocmask(SIG_BLOCK, &stops, nullptr);
  ProfileLease lease(process, interval_in(options.interval));
  fmt::print(stderr, "lfalloc: {} {}; Ctrl-C ends it\n",
             lease.has_started_profile() ? "profiling"
                                         : "reading the profile that is already being taken of",
             process.title());
  const Clock::time_point start = Clock::now();
  std::vector<ProfileLease::Profile> profiles;
  for (bool goes_on = true; goes_on && process.is_running();) {
    const timespec pause{.tv_sec = 0, .tv_nsec = 250'000'000};
    goes_on =
        sigtimedwait(&stops, nullptr, &pause) < 0 &&
        (options.seconds == 0 || Clock::now() - start < std::chrono::seconds(options.seconds));
    lease.renew();
    std::optional<ProfileLease::Profile> latest = lease.profile();
    if (!latest) continue;
    if (!profiles.empty() && profiles.back().session == latest->session) {
      profiles.pop_back();
    } else if (!profiles.empty()) {
      fmt::print(stderr, "lfalloc: the profile was started anew; the earlier one is kept too\n");
    }
    profiles.push_back(std::move(*latest));
  }
  if (!process.is_running()) fmt::print(stderr, "lfalloc: {} has gone\n", process.title());
  sigprocmask(SIG_UNBLOCK, &stops, nullptr);
  return profiles;
}

// An earlier profile of the same process is kept.
std::string unused_name(const std::filesystem::path& prefix, pid_t process) {
  const std::string first_name = fmt::format("{}.{}.heap", prefix.string(), process);
  std::string name = first_name;
  for (unsigned number = 1; std::filesystem::exists(name); ++number) {
    name = fmt::format("{}.{}", first_name, number);
  }
  return name;
}

}  // namespace

int profile_running_process(const ProfileOptions& options) {
  const std::filesystem::path prefix = choose_prefix(options.output);
  const RemoteProcess process(options.pid);
  for (const std::string& remark : process.remarks()) fmt::print(stderr, "lfalloc: {}\n", remark);
  std::vector<HeapProfile> saved;
  for (const ProfileLease::Profile& profile : sample(process, options)) {
    const std::string name = unused_name(prefix, process.pid());
    save_profile(name, profile.text);
    std::istringstream stream(profile.text);
    saved.push_back(parse_heap_profile(stream, name));
  }
  if (saved.empty()) {
    fmt::print(stderr, "lfalloc: no profile: {} allocated next to nothing\n", process.title());
  }
  show_profiles(std::move(saved), options.top);
  return 0;
}

}  // namespace lfalloc::command
