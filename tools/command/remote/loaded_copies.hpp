// Finds the copies of lfalloc in another process, by the notes in its memory. The files may have
// been stripped, deleted or replaced.
#pragma once

#include <elf.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "command/remote/process_image.hpp"

namespace lfalloc::command {

struct Copy {
  std::string file;
  // Whether its layout is ours. If not, only the anchor's head is filled in.
  bool is_readable = false;
  inspect::HeapAnchor anchor{};
  std::size_t peak_units = 0;

  [[nodiscard]] bool has_malloc() const { return anchor.head.own_malloc != nullptr; }
  [[nodiscard]] bool is_malloc() const {
    return has_malloc() && anchor.head.own_malloc == anchor.head.process_malloc;
  }
};

class LoadedCopies {
 public:
  explicit LoadedCopies(const ProcessImage& process);

  [[nodiscard]] const std::vector<Copy>& copies() const { return copies_; }
  // Whether there is a copy from before the note, in a library or in the file `program`.
  [[nodiscard]] bool has_unmarked(const std::string& program) const;
  [[nodiscard]] bool is_unmarked_at(std::uintptr_t address) const;

  [[nodiscard]] std::string file_at(std::uintptr_t address) const;
  // A program at a fixed address has a stub for each function whose address it takes.
  [[nodiscard]] bool may_be_stub(std::uintptr_t address) const;

 private:
  struct Object {
    std::string file;
    bool is_fixed;
    // With the addresses at which they are loaded.
    std::vector<Elf64_Phdr> segments;
  };

  void add_object(const Area& area);
  void read_notes(const Object& object, const Elf64_Phdr& segment);
  void add_copy(const Object& object, std::uintptr_t anchor);
  [[nodiscard]] bool is_unmarked(const Object& object) const;

  const ProcessImage& process_;
  std::vector<Area> areas_;
  std::vector<Object> objects_;
  std::vector<Copy> copies_;
};

}  // namespace lfalloc::command
