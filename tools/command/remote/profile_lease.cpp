#include "command/remote/profile_lease.hpp"

#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>

#include "command/remote/samples.hpp"

namespace lfalloc::command {
namespace {

using debug::ProfileSwitch;

// A command renews its lease several times in this.
constexpr std::chrono::seconds kLongestSilence{1};

bool is_beating(std::uint8_t beat) { return beat != 0 && beat != ProfileSwitch::kStop; }

// It may be stopped or busy. One in another PID namespace shows only by its beat.
bool has_living_asker(std::uint64_t request) {
  const auto asker = static_cast<pid_t>(request >> ProfileSwitch::kAskerShift);
  return asker != 0 && asker != getpid() && (kill(asker, 0) == 0 || errno == EPERM);
}

}  // namespace

ProfileLease::ProfileLease(const RemoteProcess& process, std::uint64_t interval)
    : process_(process), address_(remote_address(process.anchor().profile_switch)) {
  const std::optional<Reading> first = read();
  if (!first) process.require_running();
  if (!first) throw std::runtime_error("cannot read " + process.title());
  if (first->state.is_on && !first->state.is_leased) return;
  role_ = is_held_by_another(*first) ? Role::kSharer : Role::kStarter;
  if (role_ == Role::kStarter || !first->state.is_on) {
    stale_session_ = static_cast<unsigned>(first->state.session);
  }
  beat_ = first->beat;
  if (role_ == Role::kSharer) other_seen_at_ = Clock::now();
  if ((role_ == Role::kStarter && !ask_for(interval)) || !renew()) {
    throw std::runtime_error("cannot write to the memory of " + process.title());
  }
}

// If the last two leave together, the process lets the lease lapse.
ProfileLease::~ProfileLease() {
  if (role_ == Role::kReader) return;
  renew();
  const std::optional<Reading> now = read();
  const bool is_shared = (other_seen_at_ && Clock::now() - *other_seen_at_ < kLongestSilence) ||
                         (now && has_living_asker(now->request));
  if (!is_shared) write(offsetof(ProfileSwitch, beat), ProfileSwitch::kStop);
}

bool ProfileLease::is_held_by_another(const Reading& first) const {
  if (!is_beating(first.beat)) return false;
  if (has_living_asker(first.request)) return true;
  for (const auto end = Clock::now() + kLongestSilence; Clock::now() < end;) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    const std::uint8_t beat = read().value_or(first).beat;
    if (beat != first.beat) return is_beating(beat);
  }
  return false;
}

bool ProfileLease::ask_for(std::uint64_t interval) const {
  return write(offsetof(ProfileSwitch, request),
               static_cast<std::uint64_t>(getpid()) << ProfileSwitch::kAskerShift | interval);
}

void ProfileLease::restart(std::uint64_t interval) {
  const std::optional<Reading> now = read();
  if (now && ask_for(interval)) stale_session_ = static_cast<unsigned>(now->state.session);
  renew();
}

bool ProfileLease::renew() {
  if (role_ == Role::kReader) return true;
  if (const std::optional<Reading> now = read(); now && is_beating(now->beat)) {
    if (std::exchange(beat_, now->beat) != now->beat) other_seen_at_ = Clock::now();
  }
  beat_ = static_cast<std::uint8_t>(beat_ % (ProfileSwitch::kStop - 1) + 1);
  return write(offsetof(ProfileSwitch, beat), beat_);
}

std::optional<ProfileLease::Profile> ProfileLease::profile() const {
  const std::optional<Reading> before = read();
  if (!before || before->state.session == stale_session_ || before->state.is_starting) {
    return std::nullopt;
  }
  std::optional<CopiedSites> sites = CopiedSites::of(process_, before->sites);
  std::string map = process_.maps();
  const std::optional<Reading> after = read();
  if (!sites || map.empty() || !after || after->state.session != before->state.session)
    return std::nullopt;
  return Profile{static_cast<unsigned>(before->state.session),
                 std::max<std::size_t>(before->state.interval, 1), std::move(*sites),
                 std::move(map)};
}

std::optional<ProfileLease::Reading> ProfileLease::read() const {
  ProfileSwitch copy{};
  if (!process_.read(address_, &copy, sizeof copy)) return std::nullopt;
  return Reading{std::bit_cast<debug::ProfileState>(copy.state.load()), copy.request, copy.beat,
                 remote_address(copy.sites.load())};
}

}  // namespace lfalloc::command
