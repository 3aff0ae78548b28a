// `lfalloc profile --pid`. The process only samples into its own memory, so it needs no file and no
// further system call. This side reads the samples, and writes the profile.
#include <fmt/core.h>

#include <chrono>
#include <csignal>
#include <sstream>

#include "command/commands.hpp"
#include "command/plain_text.hpp"
#include "command/profile_summary.hpp"
#include "command/samples.hpp"
#include "heap/profile_switch.hpp"
#include "platform/option_values.hpp"

namespace lfalloc::command {
namespace {

using heap::ProfileState;
using heap::ProfileSwitch;

// Keeps sampling on for as long as it is renewed.
class Lease {
 public:
  Lease(const RemoteProcess& process, std::uint64_t interval)
      : process_(process), address_(remote_address(process.anchor().profile_switch)) {
    const std::optional<Reading> first = read();
    if (!first) process.require_running();
    if (!first) throw std::runtime_error("cannot read " + process.title());
    // A profile that the process started itself is only read.
    is_ours_ = !first->state.is_on || first->state.is_leased;
    if (is_ours_) stale_session_ = static_cast<unsigned>(first->state.session);
    beat_ = first->beat;
    const std::uint64_t request =
        static_cast<std::uint64_t>(getpid()) << ProfileSwitch::kAskerShift | interval;
    if (is_ours_ && !(write(offsetof(ProfileSwitch, request), request) && renew())) {
      throw std::runtime_error("cannot write to the memory of " + process.title());
    }
  }
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease() {
    if (is_ours_) write(offsetof(ProfileSwitch, beat), ProfileSwitch::kStop);
  }

  [[nodiscard]] bool is_ours() const { return is_ours_; }

  bool renew() {
    beat_ = static_cast<std::uint8_t>(beat_ % (ProfileSwitch::kStop - 1) + 1);
    return !is_ours_ || write(offsetof(ProfileSwitch, beat), beat_);
  }

  // Nothing if the process has gone, or has not yet noticed the request.
  [[nodiscard]] std::optional<std::string> profile_text() const {
    const std::optional<Reading> now = read();
    if (!now || now->state.session == stale_session_) return std::nullopt;
    return text_of_live_samples(process_, now->sites, now->state.interval);
  }

 private:
  struct Reading {
    ProfileState state;
    std::uint8_t beat;
    std::uintptr_t sites;
  };

  [[nodiscard]] std::optional<Reading> read() const {
    ProfileSwitch copy{};
    if (!process_.read(address_, &copy, sizeof copy)) return std::nullopt;
    return Reading{std::bit_cast<ProfileState>(copy.state.load()), copy.beat,
                   remote_address(copy.sites.load())};
  }
  template <class Number>
  bool write(size_t offset, Number value) const {
    return process_.write(address_ + offset, &value, sizeof value);
  }

  const RemoteProcess& process_;
  std::uintptr_t address_;
  bool is_ours_ = false;
  std::optional<unsigned> stale_session_;
  std::uint8_t beat_ = 0;
};

std::uint64_t interval_in(const std::string& text) {
  if (text.empty()) return 0;
  const size_t bytes = parse_size(text).value_or(0);
  if (bytes == 0 || bytes > kMiB * kMiB) {
    throw std::runtime_error("--interval takes a size from 1 to 1T, such as 64K, not " + text);
  }
  return bytes;
}

// The last reading is kept, in case the process ends first.
std::optional<std::string> sample(const RemoteProcess& process, const ProfileOptions& options) {
  using Clock = std::chrono::steady_clock;
  sigset_t stops;
  sigemptyset(&stops);
  for (const int stop : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&stops, stop);
  sigprocmask(SIG_BLOCK, &stops, nullptr);
  Lease lease(process, interval_in(options.interval));
  fmt::print(stderr, "lfalloc: {} {}; Ctrl-C ends it\n",
             lease.is_ours() ? "profiling" : "reading the profile that is already being taken of",
             process.title());
  const Clock::time_point start = Clock::now();
  std::optional<std::string> text;
  for (bool goes_on = true; goes_on && process.is_running();) {
    const timespec pause{.tv_sec = 0, .tv_nsec = 250'000'000};
    goes_on =
        sigtimedwait(&stops, nullptr, &pause) < 0 &&
        (options.seconds == 0 || Clock::now() - start < std::chrono::seconds(options.seconds));
    lease.renew();
    if (std::optional<std::string> latest = lease.profile_text()) text = std::move(latest);
  }
  if (!process.is_running()) fmt::print(stderr, "lfalloc: {} has gone\n", process.title());
  sigprocmask(SIG_UNBLOCK, &stops, nullptr);
  return text;
}

}  // namespace

int profile_running_process(const ProfileOptions& options) {
  const std::filesystem::path prefix = choose_prefix(options.output);
  const RemoteProcess process(options.pid);
  for (const std::string& remark : process.remarks()) fmt::print(stderr, "lfalloc: {}\n", remark);
  const std::optional<std::string> text = sample(process, options);
  if (!text) {
    fmt::print(stderr, "lfalloc: no profile: {} allocated next to nothing\n", process.title());
    return 0;
  }
  // An earlier profile of the same process is kept.
  const std::string first_name = fmt::format("{}.{}.heap", prefix.string(), process.pid());
  std::string name = first_name;
  for (unsigned number = 1; std::filesystem::exists(name); ++number) {
    name = fmt::format("{}.{}", first_name, number);
  }
  save_profile(name, *text);
  std::istringstream stream(*text);
  show_profiles({parse_heap_profile(stream, name)}, options.top);
  return 0;
}

}  // namespace lfalloc::command
