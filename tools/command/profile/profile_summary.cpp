#include "command/profile/profile_summary.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <string>
#include <system_error>
#include <vector>

#include "command/report/top_sites.hpp"
#include "command/support/plain_text.hpp"
#include "command/support/units.hpp"

namespace lfalloc::command {
namespace {

std::string program_of(const HeapProfile& profile) {
  return profile.code.empty() ? "PROGRAM" : profile.code.front().file;
}

void show_in_full(const HeapProfile& profile, unsigned top) {
  fmt::print(stderr, "\nHeap profile of {} (process {}), estimated from one sample in every {}\n",
             for_terminal(program_of(profile)), profile.process, show_bytes(profile.interval));
  fmt::print(stderr, "\n{}\nMore: lfalloc report {}\n", top_sites(profile, top),
             for_shell(profile.path.string()));
  if (profile.path.extension() != ".heap") return;
  fmt::print(stderr, "Whole stacks: jeprof --text --cum {} {}\n", for_shell(program_of(profile)),
             for_shell(profile.path.string()));
}

}  // namespace

void show_profiles(std::vector<HeapProfile> profiles, unsigned top) {
  using Stack = HeapProfile::Stack;
  constexpr size_t kShownInFull = 3;
  constexpr size_t kMostListed = 40;
  std::ranges::stable_sort(profiles, std::greater(), [](const HeapProfile& profile) {
    return profile.total(&Stack::allocated_bytes);
  });
  // A wrapper script has nothing to show.
  for (size_t index = 0; index < std::min(profiles.size(), kShownInFull); ++index) {
    if (index == 0 || !profiles[index].stacks.empty()) show_in_full(profiles[index], top);
  }
  if (profiles.size() < 2) return;
  constexpr const char* kRow = "{:>10} {:>10} {:>10} {:>8}  {}\n";
  fmt::print(stderr, "\nAll {} profiles, in {}:\n", profiles.size(),
             for_terminal(profiles.front().path.parent_path().string()));
  fmt::print(stderr, kRow, "peak", "live", "in all", "process", "program");
  for (size_t index = 0; index < std::min(profiles.size(), kMostListed); ++index) {
    const HeapProfile& one = profiles[index];
    fmt::print(stderr, kRow, show_bytes(one.total(&Stack::peak_bytes)),
               show_bytes(one.total(&Stack::live_bytes)),
               show_bytes(one.total(&Stack::allocated_bytes)), one.process,
               for_terminal(program_of(one)));
  }
  if (profiles.size() > kMostListed) {
    fmt::print(stderr, "and {} that allocated less\n", profiles.size() - kMostListed);
  }
}

std::filesystem::path choose_prefix(const std::string& output) {
  const std::string own_name = fmt::format("lfalloc-{}", getpid());
  std::filesystem::path prefix = std::filesystem::absolute(output.empty() ? own_name : output);
  std::error_code error;
  if (!prefix.has_filename() || std::filesystem::is_directory(prefix, error)) prefix /= own_name;
  // Better refused now than found out after a long run.
  if (access((prefix.parent_path() / ".").c_str(), R_OK | W_OK | X_OK) != 0) {
    throw std::system_error(
        errno, std::generic_category(),
        "cannot write profiles to " + for_terminal(prefix.parent_path().string()));
  }
  return prefix;
}

void save_profile(const std::filesystem::path& path, const std::string& text) {
  const std::string temporary = fmt::format("{}.{}.tmp", path.string(), getpid());
  std::FILE* file = std::fopen(temporary.c_str(), "wxe");
  const bool written =
      file != nullptr && std::fwrite(text.data(), 1, text.size(), file) == text.size();
  if (file != nullptr && std::fclose(file) == 0 && written &&
      std::rename(temporary.c_str(), path.c_str()) == 0) {
    return;
  }
  const int error = errno;
  if (file != nullptr) std::remove(temporary.c_str());
  throw std::system_error(error, std::generic_category(),
                          "cannot write " + for_terminal(path.string()));
}

}  // namespace lfalloc::command
