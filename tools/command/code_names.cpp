#include "command/code_names.hpp"

#include <elf.h>
#include <fmt/format.h>
#include <gelf.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <system_error>
#include <unordered_map>
#include <vector>

#include "command/elf_file.hpp"

namespace lfalloc::command {

// A file that a process ran code from, as it is on disk now. A profile has no build IDs, so a
// rebuild shows only in the file's inode, its time and the extent of its code.
class CodeNames::CodeFile {
 public:
  CodeFile(const std::string& path, const HeapProfile& profile, const Mapping& extent) {
    const ElfFile file(path);
    GElf_Phdr segment;
    for (int i = 0; gelf_getphdr(file.handle(), i, &segment) != nullptr; ++i) {
      if (segment.p_type == PT_LOAD && (segment.p_flags & PF_X) != 0) segments_.push_back(segment);
    }
    if (path.ends_with(" (deleted)") && segments_.empty()) {
      warning_ = " was deleted or replaced while the process ran, so its code has no names";
    } else if (segments_.empty()) {
      warning_ = " is missing or unreadable, so its code has no names";
    } else if (!may_have_changed(path, profile)) {
      return;
    } else if (has_extent(extent)) {
      warning_ = " is a copy or a rebuild of the file that ran; if a rebuild, its names are wrong";
    } else {
      warning_ = " has been rebuilt since the profile, so its code has no names";
      segments_.clear();
    }
    warning_.insert(0, path);
  }

  [[nodiscard]] const std::string& warning() const { return warning_; }

  [[nodiscard]] std::optional<std::uint64_t> linked_address(std::uint64_t offset) const {
    for (const GElf_Phdr& segment : segments_) {
      const std::uint64_t within = offset - segment.p_offset;
      if (within < segment.p_filesz) return segment.p_vaddr + within;
    }
    return std::nullopt;
  }

 private:
  static bool may_have_changed(const std::string& path, const HeapProfile& profile) {
    struct stat code {};
    const auto inode = profile.inodes.find(path);
    if (inode != profile.inodes.end() && stat(path.c_str(), &code) == 0 &&
        code.st_ino != inode->second) {
      return true;
    }
    std::error_code error;
    const auto written = std::filesystem::last_write_time(profile.path, error);
    return !error && std::filesystem::last_write_time(path, error) > written;
  }

  [[nodiscard]] bool has_extent(const Mapping& extent) const {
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

  std::vector<GElf_Phdr> segments_;  // those of code; none if the file gives no names
  std::string warning_;
};

struct CodeNames::Process {
  const HeapProfile& profile;
  std::vector<std::string>& warnings;
  RangeMap<const Mapping*> mapping_at{};
  std::map<std::string, Mapping> extents{};  // each file's mappings as one
  std::map<std::string, CodeFile> files{};   // those with samples
};

std::vector<FrameList> CodeNames::name_stacks(const HeapProfile& profile,
                                              std::vector<std::string>& warnings) {
  Process process{profile, warnings};
  for (const Mapping& mapping : profile.code) {
    process.mapping_at.add(mapping.start, mapping.end, &mapping);
    process.extents.try_emplace(mapping.file, mapping).first->second.end = mapping.end;
  }
  std::unordered_map<std::uint64_t, FrameList> known;
  std::vector<FrameList> lists;
  for (const HeapProfile::Stack& stack : profile.stacks) {
    FrameList& list = lists.emplace_back();
    for (const std::uint64_t address : stack.return_addresses) {
      FrameList& frames = known[address];
      if (frames.empty()) frames = look_up(address, process);
      list += frames;
    }
    if (list.empty()) list += number_of({"(unknown)", "", ""});
  }
  return lists;
}

FrameList CodeNames::look_up(std::uint64_t return_address, Process& process) {
  // The byte before a return address belongs to the call.
  const std::uint64_t call = return_address - 1;
  const Mapping* const* found = process.mapping_at.find(call);
  if (found == nullptr) return {number_of({fmt::format("{:#x}", return_address), "", ""})};

  const std::string& path = (*found)->file;
  const auto [entry, is_new] =
      process.files.try_emplace(path, path, process.profile, process.extents.at(path));
  const CodeFile& file = entry->second;
  if (is_new && !file.warning().empty()) process.warnings.push_back(file.warning());

  const std::uint64_t offset = call - (*found)->start + (*found)->offset;
  const std::optional<std::uint64_t> address = file.linked_address(offset);
  if (!address) {
    const std::string object = path.substr(path.rfind('/') + 1);
    return {number_of({fmt::format("{}+{:#x}", object, offset), "", object})};
  }
  FrameList list;
  for (const Frame& frame : symbols_.frames_in(path, *address)) list += number_of(frame);
  return list;
}

char32_t CodeNames::number_of(const Frame& frame) {
  const auto [entry, is_new] = numbers_.try_emplace(
      frame.function + '\0' + frame.source + '\0' + frame.object, frames_.size());
  if (is_new) frames_.push_back(frame);
  return entry->second;
}

}  // namespace lfalloc::command
