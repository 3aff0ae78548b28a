// The little that the command needs to know about a program or library file.
#pragma once

#include <elf.h>

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <optional>
#include <string>
#include <vector>

namespace lfalloc::command {

// A damaged or unreadable file reads as an empty one.
class ElfFile {
 public:
  struct Function {
    std::uint64_t address;
    std::uint64_t size;
    std::string name;
  };

  explicit ElfFile(const std::filesystem::path& path);

  [[nodiscard]] bool is_elf() const;
  [[nodiscard]] bool same_machine_as(const ElfFile& other) const;

  // The dynamic loader that the file asks for, or "".
  std::string interpreter();

  // The address, as linked, of the byte at a file offset.
  std::optional<std::uint64_t> address_of(std::uint64_t offset);

  // The functions defined in the table SHT_DYNSYM or SHT_SYMTAB.
  std::vector<Function> functions(std::uint32_t table_type);

 private:
  template <typename T>
  std::vector<T> read(std::uint64_t offset, std::uint64_t count);
  std::string read_text(std::uint64_t offset, std::uint64_t size);

  std::ifstream file_;
  std::uint64_t size_ = 0;
  Elf64_Ehdr header_{};
  std::vector<Elf64_Phdr> segments_;
};

}  // namespace lfalloc::command
