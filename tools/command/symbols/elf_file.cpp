#include "command/symbols/elf_file.hpp"

#include <elf.h>
#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <gelf.h>
#include <libelf.h>
#include <sys/types.h>
#include <unistd.h>
#include <zlib.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <system_error>
#include <vector>

namespace lfalloc::command {
namespace {

// Opening a FIFO waits, and opening a device may act on it. The files of /proc that wait when read
// claim to be empty. The flags cover a file that is swapped after the check.
int open_regular_file(const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::file_size(path, error) == 0 || error) return -1;
  return open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

std::vector<GElf_Phdr> segments_of(Elf* elf) {
  std::vector<GElf_Phdr> found;
  GElf_Phdr segment;
  for (int i = 0; gelf_getphdr(elf, i, &segment) != nullptr; ++i) found.push_back(segment);
  return found;
}

template <class Visit>
void each_symbol(Elf* elf, std::uint32_t table_type, Visit visit) {
  for (Elf_Scn* section = nullptr; (section = elf_nextscn(elf, section)) != nullptr;) {
    GElf_Shdr table;
    if (gelf_getshdr(section, &table) == nullptr || table.sh_type != table_type) continue;
    Elf_Data* symbols = elf_getdata(section, nullptr);
    GElf_Sym symbol;
    for (int i = 0; gelf_getsym(symbols, i, &symbol) != nullptr; ++i) {
      if (const char* name = elf_strptr(elf, table.sh_link, symbol.st_name)) visit(symbol, name);
    }
  }
}

}  // namespace

ElfFile::ElfFile(const std::filesystem::path& path)
    : path_(path), descriptor_(open_regular_file(path)) {
  if (descriptor_ < 0) return;
  elf_version(EV_CURRENT);
  // Not mapped, or a file that is overwritten meanwhile would raise SIGBUS.
  Elf* elf = elf_begin(descriptor_, ELF_C_READ, nullptr);
  if (elf_kind(elf) == ELF_K_ELF) {
    elf_ = elf;
  } else {
    elf_end(elf);
  }
}

ElfFile::~ElfFile() {
  elf_end(elf_);
  if (descriptor_ >= 0) close(descriptor_);
}

bool ElfFile::same_machine_as(const ElfFile& other) const {
  GElf_Ehdr ours;
  GElf_Ehdr theirs;
  return gelf_getehdr(elf_, &ours) != nullptr && gelf_getehdr(other.elf_, &theirs) != nullptr &&
         ours.e_ident[EI_CLASS] == theirs.e_ident[EI_CLASS] &&
         ours.e_ident[EI_DATA] == theirs.e_ident[EI_DATA] && ours.e_machine == theirs.e_machine;
}

std::string ElfFile::interpreter() const {
  for (const GElf_Phdr& segment : segments_of(elf_)) {
    if (segment.p_type != PT_INTERP || segment.p_filesz == 0) continue;
    const Elf_Data* text = elf_getdata_rawchunk(elf_, static_cast<std::int64_t>(segment.p_offset),
                                                segment.p_filesz, ELF_T_BYTE);
    if (text != nullptr) return {static_cast<const char*>(text->d_buf), text->d_size - 1};
  }
  return "";
}

std::vector<ElfFile::Function> ElfFile::functions(std::uint32_t table_type) const {
  std::vector<Function> found;
  each_symbol(elf_, table_type, [&](const GElf_Sym& symbol, const char* name) {
    if (GELF_ST_TYPE(symbol.st_info) != STT_FUNC || symbol.st_shndx == SHN_UNDEF) return;
    found.push_back({symbol.st_value, symbol.st_size, name});
  });
  return found;
}

std::vector<ElfFile::Symbol> ElfFile::dynamic_symbols(bool (*wanted)(const char* name)) const {
  std::vector<Symbol> found;
  each_symbol(elf_, SHT_DYNSYM, [&](const GElf_Sym& symbol, const char* name) {
    if (!wanted(name)) return;
    found.push_back({name, symbol.st_shndx != SHN_UNDEF, GELF_ST_BIND(symbol.st_info) == STB_WEAK});
  });
  return found;
}

std::string ElfFile::build_id() const {
  const void* bytes = nullptr;
  const ssize_t size = is_elf() ? dwelf_elf_gnu_build_id(elf_, &bytes) : 0;
  return size > 0 ? std::string(static_cast<const char*>(bytes), static_cast<size_t>(size)) : "";
}

std::uint32_t ElfFile::checksum() const {
  std::vector<Bytef> buffer(size_t{1} << 16);
  uLong sum = 0;
  for (off_t offset = 0;;) {
    const ssize_t count = pread(descriptor_, buffer.data(), buffer.size(), offset);
    if (count <= 0) return static_cast<std::uint32_t>(sum);
    sum = crc32(sum, buffer.data(), static_cast<uInt>(count));
    offset += count;
  }
}

}  // namespace lfalloc::command
