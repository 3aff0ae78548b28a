#include "command/remote/loaded_copies.hpp"

#include <elf.h>
#include <fcntl.h>
#include <sys/types.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "debug/inspect/anchor_layout.hpp"

namespace lfalloc::command {
namespace {

// Far beyond any real file's.
constexpr std::size_t kMostSegments = 128;
constexpr std::size_t kMostNoteBytes = 64 * kKiB;
constexpr std::size_t kMostLibraryBytes = kMiB;

// A message that every release without the note has. It is in two parts, so that this program is
// not taken for one.
bool has_old_message(std::string_view bytes) {
  static const std::string message = std::string("LFALLOC_RESERVE") + ": cannot reserve ";
  return memmem(bytes.data(), bytes.size(), message.data(), message.size()) != nullptr;
}

bool file_has_old_message(const std::string& path) {
  constexpr off_t kOverlap = 64;
  constexpr off_t kMostBytes = 1024 * kMiB;
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return false;
  std::string piece(kMiB, '\0');
  bool found = false;
  for (off_t at = 0; !found && at < kMostBytes;) {
    const ssize_t count = pread(file, piece.data(), piece.size(), at);
    if (count <= kOverlap) break;
    found = has_old_message({piece.data(), static_cast<std::size_t>(count)});
    at += count - kOverlap;
  }
  close(file);
  return found;
}

}  // namespace

LoadedCopies::LoadedCopies(const ProcessImage& process)
    : process_(process), areas_(process.areas()) {
  for (const Area& area : areas_) {
    if (area.offset == 0 && area.is_readable && area.is_private && area.file.starts_with('/')) {
      add_object(area);
    }
  }
  for (const Object& object : objects_) {
    for (const Elf64_Phdr& segment : object.segments) {
      if (segment.p_type == PT_NOTE) read_notes(object, segment);
    }
  }
}

void LoadedCopies::add_object(const Area& area) {
  Elf64_Ehdr header;
  if (!process_.read(area.start, &header, sizeof header) ||
      std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
      header.e_phentsize != sizeof(Elf64_Phdr) || header.e_phnum > kMostSegments) {
    return;
  }
  std::vector<Elf64_Phdr> segments(header.e_phnum);
  if (!process_.read(area.start + header.e_phoff, segments.data(),
                     segments.size() * sizeof(Elf64_Phdr))) {
    return;
  }
  const auto first = std::ranges::find(segments, Elf64_Word{PT_LOAD}, &Elf64_Phdr::p_type);
  if (first == segments.end()) return;
  const std::uintptr_t bias = area.start - (first->p_vaddr - first->p_offset);
  for (Elf64_Phdr& segment : segments) segment.p_vaddr += bias;
  objects_.push_back({area.file, header.e_type == ET_EXEC, std::move(segments)});
}

void LoadedCopies::read_notes(const Object& object, const Elf64_Phdr& segment) {
  std::string notes(std::min<std::size_t>(segment.p_filesz, kMostNoteBytes), '\0');
  if (!process_.read(segment.p_vaddr, notes.data(), notes.size())) return;
  const std::size_t alignment = segment.p_align == 8 ? 8 : 4;
  for (std::size_t at = 0; at + sizeof(Elf64_Nhdr) <= notes.size();) {
    Elf64_Nhdr note;
    std::memcpy(&note, &notes[at], sizeof note);
    const std::size_t name = at + sizeof note;
    const std::size_t contents = round_up(name + note.n_namesz, alignment);
    if (contents + note.n_descsz > notes.size()) return;
    std::uint64_t distance = 0;
    if (note.n_type == LFALLOC_NOTE_TYPE && note.n_descsz == sizeof distance &&
        note.n_namesz == sizeof LFALLOC_NOTE_NAME &&
        std::memcmp(&notes[name], LFALLOC_NOTE_NAME, note.n_namesz) == 0) {
      std::memcpy(&distance, &notes[contents], sizeof distance);
      add_copy(object, segment.p_vaddr + contents + distance);
    }
    at = round_up(contents + note.n_descsz, alignment);
  }
}

void LoadedCopies::add_copy(const Object& object, std::uintptr_t anchor) {
  Copy copy{.file = object.file};
  inspect::AnchorHead& head = copy.anchor.head;
  if (!process_.read(anchor, &head, sizeof head) || remote_address(head.self) != anchor) return;
  for (const Copy& known : copies_) {
    if (known.anchor.head.self == head.self) return;
  }
  copy.is_readable =
      head.layout == inspect::kLayout && process_.read(anchor, &copy.anchor, sizeof copy.anchor) &&
      std::memcmp(&copy.anchor.slab_sample, &inspect::kSlabSample, sizeof inspect::kSlabSample) ==
          0;
  pages::Usage usage;
  if (copy.is_readable && process_.read(remote_address(copy.anchor.usage), &usage, sizeof usage)) {
    copy.peak_units = usage.peak_units.load(kRelaxed);
  }
  copies_.push_back(std::move(copy));
}

// What is read here becomes resident in the process, so large files are passed over.
bool LoadedCopies::is_unmarked(const Object& object) const {
  if (std::ranges::count(copies_, object.file, &Copy::file) != 0) return false;
  std::size_t budget = kMostLibraryBytes;
  for (const Elf64_Phdr& segment : object.segments) {
    if (segment.p_type != PT_LOAD || (segment.p_flags & PF_W) != 0) continue;
    if (segment.p_filesz > budget) break;
    budget -= segment.p_filesz;
    std::string bytes(segment.p_filesz, '\0');
    if (process_.read(segment.p_vaddr, bytes.data(), bytes.size()) && has_old_message(bytes)) {
      return true;
    }
  }
  return false;
}

bool LoadedCopies::has_unmarked(const std::string& program) const {
  return std::ranges::any_of(objects_,
                             [this](const Object& object) { return is_unmarked(object); }) ||
         file_has_old_message(program);
}

bool LoadedCopies::is_unmarked_at(std::uintptr_t address) const {
  const std::string file = file_at(address);
  return std::ranges::any_of(
      objects_, [&](const Object& object) { return object.file == file && is_unmarked(object); });
}

std::string LoadedCopies::file_at(std::uintptr_t address) const {
  for (const Area& area : areas_) {
    if (area.holds(address) && !area.file.empty()) return area.file;
  }
  return "an unknown place";
}

bool LoadedCopies::may_be_stub(std::uintptr_t address) const {
  const std::string file = file_at(address);
  return std::ranges::any_of(
      objects_, [&file](const Object& object) { return object.is_fixed && object.file == file; });
}

}  // namespace lfalloc::command
