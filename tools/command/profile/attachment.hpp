// A running process that samples for as long as this command attends to it. The process writes only
// to its own memory, so it needs no file and no further system call.
#pragma once

#include <chrono>
#include <csignal>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "command/remote/profile_lease.hpp"
#include "command/symbols/code_file.hpp"

namespace lfalloc::command {

// While one exists, Ctrl-C and the like only end the wait.
class Attachment {
 public:
  using Clock = std::chrono::steady_clock;

  // An interval of 0 is the process's own. Throws std::runtime_error, with a message for the user.
  Attachment(pid_t pid, std::uint64_t interval);
  Attachment(const Attachment&) = delete;
  Attachment& operator=(const Attachment&) = delete;
  ~Attachment() { detach(); }

  [[nodiscard]] const RemoteProcess& process() const { return process_; }
  [[nodiscard]] bool has_started_profile() const { return has_started_profile_; }
  [[nodiscard]] const CodePlaces& code() const { return code_; }

  // Waits a moment. False if the user has had enough, or the process has gone.
  bool wait();
  // Nothing if the process has gone, or has not yet noticed the request.
  std::optional<ProfileLease::Profile> read();
  void restart(std::uint64_t interval) { lease_->restart(interval); }
  // Ends the sampling. The process's files can still be read.
  void detach();

  // The text of a .heap file.
  [[nodiscard]] std::string text_of(const ProfileLease::Profile& profile) const;
  // Adds the names to that text, and writes it to a new file.
  [[nodiscard]] HeapProfile save(std::string text, const std::filesystem::path& prefix) const;

 private:
  void hold_files(const std::string& map);

  RemoteProcess process_;
  sigset_t stops_{};
  std::optional<ProfileLease> lease_;
  bool has_started_profile_ = false;
  std::vector<Descriptor> files_;
  std::set<std::string> sought_;
  CodePlaces code_;
};

// For --interval. 0 if it is empty.
std::uint64_t interval_in(const std::string& text);

}  // namespace lfalloc::command
