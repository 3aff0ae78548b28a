// Turns the library's own records of a profile into the text of a .heap file. They are untrusted.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <istream>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "command/remote/remote_process.hpp"
#include "debug/inspect/profile_layout.hpp"

namespace lfalloc::command {

// No pointer inside a site is followed.
class CopiedSites {
 public:
  // It gets each number in turn, and says whether there is such a segment.
  using ReadSegment = std::function<bool(size_t number, inspect::Segment& segment)>;

  CopiedSites(const inspect::ProfileTotals& totals, const ReadSegment& read);
  // `index` is the address of the process's sites, or 0 if it has none. Nothing if it cannot be
  // read.
  static std::optional<CopiedSites> of(const RemoteProcess& process, std::uintptr_t index);

  [[nodiscard]] size_t size() const;
  // A site keeps its number for the life of its process. Null if it is not there yet.
  [[nodiscard]] const inspect::Site* site(size_t number) const;
  [[nodiscard]] std::string text(size_t interval, std::string_view map, size_t process,
                                 std::string_view note) const;

 private:
  std::unique_ptr<inspect::SiteIndex> index_ = std::make_unique<inspect::SiteIndex>();
  std::vector<std::unique_ptr<inspect::Segment>> segments_;
};

// `profile` is text that was made here.
void add_to_trailer(std::string& profile, std::string_view lines);

// Nothing if it is not a samples file. Throws std::runtime_error if it is a damaged one, or of a
// later version.
std::optional<std::string> text_of_samples(std::istream& file, const std::filesystem::path& name);

}  // namespace lfalloc::command
