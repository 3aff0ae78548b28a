// `lfalloc profile --pid`.
#include <chrono>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "command/commands.hpp"
#include "command/profile/attachment.hpp"
#include "command/profile/profile_summary.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {

// The last reading is kept, in case the process ends first. So is that of a profile which somebody
// else has replaced.
int profile_running_process(const ProfileOptions& options) {
  const std::filesystem::path prefix = choose_prefix(options.output);
  Attachment attachment(options.pid, interval_in(options.interval));
  const std::string title = attachment.process().title();
  tell_user((attachment.has_started_profile()
                 ? "profiling "
                 : "reading the profile that is already being taken of ") +
            title + "; Ctrl-C ends it");
  const auto end = Attachment::Clock::now() + std::chrono::seconds(options.seconds);
  std::vector<ProfileLease::Profile> profiles;
  for (bool goes_on = true; goes_on;) {
    goes_on = attachment.wait() && (options.seconds == 0 || Attachment::Clock::now() < end);
    std::optional<ProfileLease::Profile> latest = attachment.read();
    if (!latest) continue;
    if (!profiles.empty() && profiles.back().session == latest->session) {
      profiles.pop_back();
    } else if (!profiles.empty()) {
      tell_user("the profile was started anew; the earlier one is kept too");
    }
    profiles.push_back(std::move(*latest));
  }
  attachment.detach();
  std::vector<HeapProfile> saved;
  saved.reserve(profiles.size());
  for (const ProfileLease::Profile& profile : profiles)
    saved.push_back(attachment.save(attachment.text_of(profile), prefix));
  if (saved.empty()) tell_user("no profile: " + title + " allocated next to nothing");
  show_profiles(std::move(saved), options.top);
  return 0;
}

}  // namespace lfalloc::command
