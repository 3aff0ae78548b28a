#include "command/profile/attachment.hpp"

#include <fcntl.h>
#include <fmt/format.h>

#include <csignal>
#include <cstdint>
#include <ctime>
#include <filesystem>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>

#include "command/profile/profile_summary.hpp"
#include "command/support/plain_text.hpp"
#include "command/symbols/code_names.hpp"
#include "options/option_values.hpp"

namespace lfalloc::command {
namespace {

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

std::uint64_t interval_in(const std::string& text) {
  if (text.empty()) return 0;
  const size_t bytes = parse_size(text).value_or(0);
  if (bytes == 0 || bytes > kMiB * kMiB) {
    throw std::runtime_error("--interval takes a size from 1 to 1T, such as 64K, not " + text);
  }
  return bytes;
}

Attachment::Attachment(pid_t pid, std::uint64_t interval) : process_(pid) {
  for (const std::string& remark : process_.remarks()) tell_user(remark);
  sigemptyset(&stops_);
  for (const int stop : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&stops_, stop);
  sigprocmask(SIG_BLOCK, &stops_, nullptr);
  has_started_profile_ = lease_.emplace(process_, interval).has_started_profile();
  const std::string root = process_.folder_of_live_thread() + "/root";
  const Descriptor& folder =
      files_.emplace_back(open(root.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  if (folder.get() >= 0) code_.root = folder.path();
  hold_files(process_.maps());
}

bool Attachment::wait() {
  const timespec pause{.tv_sec = 0, .tv_nsec = 250'000'000};
  const bool goes_on = sigtimedwait(&stops_, nullptr, &pause) < 0;
  lease_->renew();
  if (!process_.is_running()) tell_user(process_.title() + " has gone");
  return goes_on && process_.is_running();
}

std::optional<ProfileLease::Profile> Attachment::read() {
  std::optional<ProfileLease::Profile> profile = lease_->profile();
  if (profile) hold_files(profile->map);
  return profile;
}

void Attachment::detach() {
  lease_.reset();
  sigprocmask(SIG_UNBLOCK, &stops_, nullptr);
}

// They are opened now, since the process may end, and its container with it. Only root may use
// map_files. A file that is not marked as deleted is still at its path, for the process.
void Attachment::hold_files(const std::string& map) {
  constexpr size_t kMostFiles = 700;
  std::istringstream lines(map);
  for (std::string line; std::getline(lines, line) && files_.size() < kMostFiles;) {
    const std::optional<Mapping> code = parse_code_mapping(line);
    if (!code || !sought_.insert(code->file).second) continue;
    const std::string thread = process_.folder_of_live_thread();
    std::error_code error;
    const bool is_program = std::filesystem::read_symlink(thread + "/exe", error) == code->file;
    for (const std::string& path :
         {is_program ? thread + "/exe" : "",
          fmt::format("{}/../../map_files/{:x}-{:x}", thread, code->start, code->end),
          code->file.ends_with(" (deleted)") ? "" : thread + "/root" + code->file}) {
      Descriptor file(thread.empty() ? -1 : open(path.c_str(), O_PATH | O_CLOEXEC));
      if (file.get() < 0) continue;
      code_.held.emplace(code->file, files_.emplace_back(std::move(file)).path());
      break;
    }
  }
}

std::string Attachment::text_of(const ProfileLease::Profile& profile) const {
  return profile.sites.text(profile.interval, profile.map, static_cast<size_t>(process_.pid()), "");
}

// It is saved without names first, since reading a program's debug information may take long.
HeapProfile Attachment::save(std::string text, const std::filesystem::path& prefix) const {
  const std::string name = unused_name(prefix, process_.pid());
  const auto save_and_parse = [&] {
    save_profile(name, text);
    std::istringstream stream(text);
    return parse_heap_profile(stream, name);
  };
  add_to_trailer(text, CodeNames(Symbolizer(), code_).describe_names(save_and_parse()));
  return save_and_parse();
}

}  // namespace lfalloc::command
