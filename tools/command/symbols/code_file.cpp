#include "command/symbols/code_file.hpp"

#include <elf.h>
#include <gelf.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "command/symbols/elf_file.hpp"

namespace lfalloc::command {
namespace {

constexpr std::string_view kDeleted = " (deleted)";

bool may_have_changed(const std::string& place, const std::string& path,
                      const HeapProfile& profile) {
  struct stat code {};
  const auto inode = profile.inodes.find(path);
  if (inode != profile.inodes.end() && stat(place.c_str(), &code) == 0 &&
      code.st_ino != inode->second) {
    return true;
  }
  std::error_code error;
  const auto written = std::filesystem::last_write_time(profile.path, error);
  return !error && std::filesystem::last_write_time(place, error) > written;
}

std::vector<std::filesystem::path> places_of(std::string path, const CodePlaces& places) {
  const auto [first, last] = places.held.equal_range(path);
  if (path.ends_with(kDeleted)) path.resize(path.size() - kDeleted.size());
  // A debug file is sought beside the program, so a path that has a folder comes first.
  std::vector<std::filesystem::path> paths;
  if (!places.root.empty()) paths.emplace_back(places.root.string() + path);
  paths.emplace_back(path);
  for (auto held = first; held != last; ++held) paths.push_back(held->second);
  return paths;
}

}  // namespace

CodeFile::CodeFile(const Mapping& extent, const HeapProfile& profile, const CodePlaces& places) {
  const std::string& path = extent.file;
  source_ = {.file = "", .object = path.substr(path.rfind('/') + 1), .root = places.root};
  if (path.ends_with(kDeleted)) source_.object.resize(source_.object.size() - kDeleted.size());
  const HeapProfile::Build* build = nullptr;
  for (const Mapping& mapping : profile.code) {
    if (mapping.file != path) continue;
    for (const HeapProfile::Build& other : profile.builds) {
      if (other.end <= mapping.start || mapping.end <= other.start) continue;
      if (build == nullptr) build = &other;
      if (other.id == build->id) continue;
      warning_ = path + " took the place of another library, so its code has no names";
      return;
    }
  }
  if (build == nullptr || build->id.empty()) {
    find_without_id(extent, profile, places);
    if (!warning_.empty()) warning_.insert(0, path);
    return;
  }
  bool is_there = false;
  for (const std::filesystem::path& place : places_of(path, places)) {
    const ElfFile file(place);
    is_there |= file.is_elf();
    if (file.build_id() == build->id && open_code(place)) return;
  }
  source_.id = build->id;
  bias_ = build->bias;
  warning_ = path +
             (is_there ? " is another build than the one that ran" : " is missing or unreadable") +
             ", so its code has no names";
}

void CodeFile::find_without_id(const Mapping& extent, const HeapProfile& profile,
                               const CodePlaces& places) {
  const std::string& path = extent.file;
  if (const auto held = places.held.find(path);
      held != places.held.end() && open_code(held->second))
    return;
  const std::string place = places.root.string() + path;
  if (!open_code(place)) {
    warning_ = path.ends_with(kDeleted)
                   ? " was deleted or replaced while the process ran, so its code has no names"
                   : " is missing or unreadable, so its code has no names";
    return;
  }
  if (!may_have_changed(place, path, profile)) return;
  // An older lfalloc did not record build IDs, and its profiles still get the benefit of the doubt.
  if (has_extent(extent) && profile.builds.empty()) {
    warning_ = " is a copy or a rebuild of the file that ran; if a rebuild, its names are wrong";
    return;
  }
  warning_ = has_extent(extent)
                 ? " has no build ID, and is a copy or a rebuild, so its code has no names"
                 : " has been rebuilt since the profile, so its code has no names";
  source_.file.clear();
  segments_.clear();
}

bool CodeFile::open_code(const std::filesystem::path& path) {
  const ElfFile file(path);
  GElf_Phdr segment;
  for (int i = 0; gelf_getphdr(file.handle(), i, &segment) != nullptr; ++i) {
    if (segment.p_type == PT_LOAD && (segment.p_flags & PF_X) != 0) segments_.push_back(segment);
  }
  if (!segments_.empty()) source_.file = path;
  return !segments_.empty();
}

std::optional<std::uint64_t> CodeFile::linked_address(std::uint64_t address,
                                                      const Mapping& mapping) const {
  if (bias_) return address - *bias_;
  for (const GElf_Phdr& segment : segments_) {
    const std::uint64_t within = address - mapping.start + mapping.offset - segment.p_offset;
    if (within < segment.p_filesz) return segment.p_vaddr + within;
  }
  return std::nullopt;
}

bool CodeFile::has_extent(const Mapping& extent) const {
  const std::uint64_t end = segments_.back().p_offset + segments_.back().p_filesz;
  for (const std::uint64_t page : {4096U, 16'384U, 65'536U}) {
    const std::uint64_t start = segments_.front().p_offset / page * page;
    if (start == extent.offset &&
        (end - start + page - 1) / page * page == extent.end - extent.start) {
      return true;
    }
  }
  return false;
}

}  // namespace lfalloc::command
