#include "command/remote/core_file.hpp"

#include <elf.h>
#include <fcntl.h>
#include <gelf.h>
#include <libelf.h>
#include <sys/procfs.h>
#include <sys/types.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>

#include "command/symbols/elf_file.hpp"

namespace lfalloc::command {

CoreFile::CoreFile(const std::filesystem::path& path) : path_(path) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error)
    refuse(std::filesystem::exists(path, error) ? "not a regular file" : "no such process or file");
  file_ = Descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  if (file_.get() < 0) refuse(std::strerror(errno));
  const ElfFile core(file_.path());
  GElf_Ehdr header;
  if (gelf_getehdr(core.handle(), &header) == nullptr || header.e_type != ET_CORE) {
    refuse("not a core file; unpack a compressed one first, as with `coredumpctl dump -o FILE`");
  }
  if (!core.same_machine_as(ElfFile("/proc/self/exe")))
    refuse("a core file of another architecture");
  GElf_Phdr segment;
  for (int i = 0; gelf_getphdr(core.handle(), i, &segment) != nullptr; ++i) {
    is_truncated_ |= segment.p_filesz > excess(size, segment.p_offset);
    if (segment.p_type == PT_NOTE) read_notes(core.handle(), segment);
    if (segment.p_type != PT_LOAD || segment.p_vaddr + segment.p_memsz <= segment.p_vaddr) continue;
    segments_[segment.p_vaddr + segment.p_memsz] = {segment.p_vaddr, segment.p_offset,
                                                    segment.p_filesz};
  }
  is_truncated_ |= segments_.empty();
  try {
    choose_copy("");
  } catch (const NotOnLfalloc& other) {
    refuse(std::string(other.what()) + ". Or the dump left out private pages or ELF headers: see " +
           "coredump_filter in core(5)");
  }
}

void CoreFile::read_notes(Elf* elf, const GElf_Phdr& segment) {
  Elf_Data* notes = elf_getdata_rawchunk(elf, static_cast<std::int64_t>(segment.p_offset),
                                         segment.p_filesz, ELF_T_NHDR);
  GElf_Nhdr note;
  std::size_t name = 0;
  std::size_t contents = 0;
  for (std::size_t at = 0;
       notes != nullptr && (at = gelf_getnote(notes, at, &note, &name, &contents)) != 0;) {
    const char* bytes = static_cast<const char*>(notes->d_buf);
    if (std::string_view(bytes + name, note.n_namesz) != std::string_view("CORE", sizeof "CORE"))
      continue;
    if (note.n_type == NT_FILE) read_mapped_files({bytes + contents, note.n_descsz});
    elf_prpsinfo process{};
    if (note.n_type != NT_PRPSINFO || note.n_descsz != sizeof process) continue;
    std::memcpy(&process, bytes + contents, sizeof process);
    set_identity(process.pr_pid,
                 {process.pr_fname, strnlen(process.pr_fname, sizeof process.pr_fname)});
  }
}

// A count and a page size, then a start, an end and a page number for each, and then the names.
void CoreFile::read_mapped_files(std::string_view note) {
  const auto word = [note](std::size_t index) {
    std::uint64_t value = 0;
    if (index < note.size() / sizeof value)
      std::memcpy(&value, &note[index * sizeof value], sizeof value);
    return value;
  };
  const std::uint64_t count = std::min<std::uint64_t>(word(0), note.size());
  std::size_t name = (2 + 3 * count) * sizeof count;
  for (std::size_t index = 2; index < 2 + 3 * count && name < note.size(); index += 3) {
    const std::string file(note.substr(name, note.find('\0', name) - name));
    name += file.size() + 1;
    areas_.push_back({.start = word(index),
                      .end = word(index + 1),
                      .offset = word(index + 2) * word(1),
                      .is_readable = true,
                      .is_private = true,
                      .file = file});
  }
}

bool CoreFile::read(std::uintptr_t address, void* to, std::size_t size) const {
  for (auto* bytes = static_cast<char*>(to); size != 0;) {
    const auto found = segments_.upper_bound(address);
    if (found == segments_.end() || address < found->second.start) return false;
    const Segment& segment = found->second;
    const std::uint64_t within = address - segment.start;
    const std::size_t count = std::min<std::uint64_t>(size, found->first - address);
    const std::size_t stored = std::min<std::uint64_t>(count, excess(segment.stored_bytes, within));
    if (pread(file_.get(), bytes, stored, static_cast<off_t>(segment.offset + within)) !=
        static_cast<ssize_t>(stored)) {
      return false;
    }
    const auto holds_it = [&](const Area& area) { return area.holds(address + stored); };
    if (stored < count && std::ranges::any_of(areas_, holds_it)) return false;
    std::memset(bytes + stored, 0, count - stored);
    bytes += count;
    address += count;
    size -= count;
  }
  return true;
}

void CoreFile::require_whole() const {
  if (is_truncated_) refuse("the core file is truncated; see `ulimit -c`");
}

void CoreFile::refuse(const std::string& reason) const {
  throw std::runtime_error(path_.string() + ": " + reason);
}

}  // namespace lfalloc::command
