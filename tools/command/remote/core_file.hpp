// What a process left in a core file, from the kernel or from gcore.
#pragma once

#include <gelf.h>
#include <libelf.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "command/remote/process_image.hpp"
#include "command/support/descriptor.hpp"

namespace lfalloc::command {

class CoreFile final : public ProcessImage {
 public:
  // Throws std::runtime_error, with a message for the user, unless this is a core file of a process
  // that ran on this version of lfalloc.
  explicit CoreFile(const std::filesystem::path& path);

  [[nodiscard]] bool read(std::uintptr_t address, void* to, std::size_t size) const override;
  [[nodiscard]] std::vector<Area> areas() const override { return areas_; }
  void require_whole() const override;

 private:
  struct Segment {
    std::uint64_t start;
    std::uint64_t offset;
    // The rest was never touched, unless it maps a file.
    std::uint64_t stored_bytes;
  };

  void read_notes(Elf* elf, const GElf_Phdr& segment);
  void read_mapped_files(std::string_view note);
  [[noreturn]] void refuse(const std::string& reason) const;

  std::filesystem::path path_;
  Descriptor file_;
  std::map<std::uint64_t, Segment> segments_;  // by their ends
  std::vector<Area> areas_;                    // those that map files
  bool is_truncated_ = false;
};

}  // namespace lfalloc::command
