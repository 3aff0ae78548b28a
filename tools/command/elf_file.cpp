#include "command/elf_file.hpp"

#include <cstring>

namespace lfalloc::command {

template <typename T>
std::vector<T> ElfFile::read(std::uint64_t offset, std::uint64_t count) {
  if (offset > size_ || count > (size_ - offset) / sizeof(T)) return {};
  std::vector<T> items(count);
  file_.seekg(static_cast<std::streamoff>(offset));
  file_.read(reinterpret_cast<char*>(items.data()),
             static_cast<std::streamsize>(count * sizeof(T)));
  return items;
}

std::string ElfFile::read_text(std::uint64_t offset, std::uint64_t size) {
  const auto bytes = read<char>(offset, size);
  return {bytes.begin(), bytes.end()};
}

ElfFile::ElfFile(const std::filesystem::path& path) {
  std::error_code error;
  const auto size = std::filesystem::file_size(path, error);
  if (error) return;
  size_ = size;
  file_.open(path, std::ios::binary);
  const auto headers = read<Elf64_Ehdr>(0, 1);
  if (headers.empty()) return;
  header_ = headers.front();
  if (is_elf()) segments_ = read<Elf64_Phdr>(header_.e_phoff, header_.e_phnum);
}

bool ElfFile::is_elf() const { return std::memcmp(header_.e_ident, ELFMAG, SELFMAG) == 0; }

bool ElfFile::same_machine_as(const ElfFile& other) const {
  return header_.e_ident[EI_CLASS] == other.header_.e_ident[EI_CLASS] &&
         header_.e_machine == other.header_.e_machine;
}

std::string ElfFile::interpreter() {
  for (const Elf64_Phdr& segment : segments_) {
    if (segment.p_type == PT_INTERP) return read_text(segment.p_offset, segment.p_filesz - 1);
  }
  return "";
}

std::optional<std::uint64_t> ElfFile::address_of(std::uint64_t offset) {
  for (const Elf64_Phdr& segment : segments_) {
    if (segment.p_type == PT_LOAD && offset - segment.p_offset < segment.p_filesz) {
      return segment.p_vaddr + (offset - segment.p_offset);
    }
  }
  return std::nullopt;
}

std::vector<ElfFile::Function> ElfFile::functions(std::uint32_t table_type) {
  std::vector<Function> found;
  if (!is_elf()) return found;
  const auto sections = read<Elf64_Shdr>(header_.e_shoff, header_.e_shnum);
  for (const Elf64_Shdr& table : sections) {
    if (table.sh_type != table_type || table.sh_link >= sections.size()) continue;
    const Elf64_Shdr& strings = sections[table.sh_link];
    const std::string names = read_text(strings.sh_offset, strings.sh_size);
    for (const auto& symbol : read<Elf64_Sym>(table.sh_offset, table.sh_size / sizeof(Elf64_Sym))) {
      if (ELF64_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF &&
          symbol.st_name < names.size()) {
        found.push_back({symbol.st_value, symbol.st_size, names.c_str() + symbol.st_name});
      }
    }
  }
  return found;
}

}  // namespace lfalloc::command
