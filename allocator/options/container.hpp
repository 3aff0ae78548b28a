// The memory that a process's cgroups allow it, in version 2 or 1. Reading allocates nothing.
#pragma once

#include <string_view>

#include "core/platform/base.hpp"

namespace lfalloc {

struct ContainerFiles {
  std::string_view membership = "/proc/self/cgroup";
  std::string_view tree = "/sys/fs/cgroup";
  std::string_view machine = "/proc/meminfo";
};

// The state of the process's cgroup and its ancestors at one moment.
class Container {
 public:
  enum class Reading : std::uint8_t { kLimit, kAll };

  // A path, cut short if it is too long for any real one.
  class Path {
   public:
    Path& operator<<(std::string_view text);
    void cut(std::size_t length) { text_[length_ = length] = '\0'; }
    [[nodiscard]] std::string_view text() const { return {text_.data(), length_}; }

   private:
    std::array<char, 512> text_{};
    std::size_t length_ = 0;
  };

  [[gnu::cold]] explicit Container(Reading reading, const ContainerFiles& files = {});

  // The least of the limits and the machine's memory. 0 if none is known.
  [[nodiscard]] std::size_t limit() const { return limit_ == SIZE_MAX ? 0 : limit_; }
  // After kAll: whether some cgroup has used nine tenths of its limit, not counting the file pages
  // that the kernel would drop first, or has lately lost 1% of its time to a shortage.
  [[nodiscard]] bool is_short() const { return is_short_; }

  // The first file that could not be used, and why. Both are empty if there was none.
  [[nodiscard]] std::string_view bad_file() const { return bad_file_.text(); }
  [[nodiscard]] std::string_view complaint() const { return complaint_; }

 private:
  void read_cgroups(Reading reading, const ContainerFiles& files);
  bool read_cgroup(Reading reading, Path& folder, bool is_version_1, bool is_own);
  std::optional<std::size_t> number_in(Path& folder, std::string_view name,
                                       std::string_view key = "");
  void complain(std::string_view file, std::string_view complaint);

  std::size_t limit_ = SIZE_MAX;
  bool is_short_ = false;
  Path bad_file_;
  std::string_view complaint_;
};

}  // namespace lfalloc
