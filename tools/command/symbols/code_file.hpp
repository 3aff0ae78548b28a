// Finds the file that a process ran some code from, which may have changed, moved or gone since.
#pragma once

#include <gelf.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "command/profile/heap_profile.hpp"
#include "command/symbols/symbolizer.hpp"

namespace lfalloc::command {

// Where to look, besides at a file's own path.
struct CodePlaces {
  // The paths start here too, unless it is empty.
  std::filesystem::path root{};
  // By their paths in the map: ways to open the very files of a process that was running.
  std::multimap<std::string, std::filesystem::path> held{};
};

// A file is used only if it has the build ID that the profile has. Without one, a rebuild shows
// only in the file's inode, its time and the extent of its code.
class CodeFile {
 public:
  // `extent` spans the file's mappings.
  CodeFile(const Mapping& extent, const HeapProfile& profile, const CodePlaces& places);

  // Its file is empty if none matches. A debug file may then still have its build ID.
  [[nodiscard]] const CodeSource& source() const { return source_; }
  // Why names from a file are missing or in doubt, if they are.
  [[nodiscard]] const std::string& warning() const { return warning_; }
  // For an address in one of its mappings. Nothing if that is not known.
  [[nodiscard]] std::optional<std::uint64_t> linked_address(std::uint64_t address,
                                                            const Mapping& mapping) const;

 private:
  bool open_code(const std::filesystem::path& path);
  void find_without_id(const Mapping& extent, const HeapProfile& profile, const CodePlaces& places);
  [[nodiscard]] bool has_extent(const Mapping& extent) const;

  CodeSource source_;
  std::optional<std::uint64_t> bias_;
  std::vector<GElf_Phdr> segments_;  // those of code
  std::string warning_;
};

}  // namespace lfalloc::command
