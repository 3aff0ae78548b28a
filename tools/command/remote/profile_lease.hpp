// The switch by which `lfalloc profile --pid` keeps another process sampling.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "command/remote/remote_process.hpp"
#include "command/remote/samples.hpp"
#include "debug/profile_switch.hpp"

namespace lfalloc::command {

// Sampling stays on for as long as anybody renews it. Several commands may: the first one starts
// the profile, later ones share it, and the last one ends it.
class ProfileLease {
 public:
  struct Profile {
    unsigned session;  // changes when the profile is started anew
    std::size_t interval;
    CopiedSites sites;
    std::string map;
  };

  // Throws std::runtime_error if the process cannot be read or written.
  ProfileLease(const RemoteProcess& process, std::uint64_t interval);
  ProfileLease(const ProfileLease&) = delete;
  ProfileLease& operator=(const ProfileLease&) = delete;
  ~ProfileLease();

  [[nodiscard]] bool has_started_profile() const { return role_ == Role::kStarter; }
  bool renew();
  // For the command that started the profile. The samples so far are dropped.
  void restart(std::uint64_t interval);
  // Nothing if the process has gone, or has not yet noticed the request.
  [[nodiscard]] std::optional<Profile> profile() const;

 private:
  using Clock = std::chrono::steady_clock;
  // A reader only reads a profile that the process started itself.
  enum class Role : std::uint8_t { kStarter, kSharer, kReader };

  struct Reading {
    debug::ProfileState state;
    std::uint64_t request;
    std::uint8_t beat;
    std::uintptr_t sites;
  };

  [[nodiscard]] std::optional<Reading> read() const;
  [[nodiscard]] bool is_held_by_another(const Reading& first) const;
  [[nodiscard]] bool ask_for(std::uint64_t interval) const;

  template <class Number>
  bool write(std::size_t offset, Number value) const {
    return process_.write(address_ + offset, &value, sizeof value);
  }

  const RemoteProcess& process_;
  std::uintptr_t address_;
  Role role_ = Role::kReader;
  std::optional<unsigned> stale_session_;
  std::uint8_t beat_ = 0;
  std::optional<Clock::time_point> other_seen_at_;
};

}  // namespace lfalloc::command
