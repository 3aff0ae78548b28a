// A program, library or debug file, read through libelf.
#pragma once

#include <libelf.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace lfalloc::command {

// A damaged or unreadable file reads as an empty one, as does anything but a regular file.
class ElfFile {
 public:
  struct Function {
    std::uint64_t address;
    std::uint64_t size;
    std::string name;
  };

  struct Symbol {
    std::string name;
    bool is_defined;
    bool is_weak;
  };

  explicit ElfFile(const std::filesystem::path& path);
  ElfFile(const ElfFile&) = delete;
  ElfFile& operator=(const ElfFile&) = delete;
  ~ElfFile();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] Elf* handle() const { return elf_; }  // null unless is_elf()

  [[nodiscard]] bool is_elf() const { return elf_ != nullptr; }
  [[nodiscard]] bool same_machine_as(const ElfFile& other) const;

  // The dynamic loader that the file asks for, or "".
  [[nodiscard]] std::string interpreter() const;

  // The functions defined in the table SHT_DYNSYM or SHT_SYMTAB.
  [[nodiscard]] std::vector<Function> functions(std::uint32_t table_type) const;

  // The dynamic symbols, imported or defined, whose names are `wanted`.
  [[nodiscard]] std::vector<Symbol> dynamic_symbols(bool (*wanted)(const char* name)) const;

  // The bytes of the build ID, or "".
  [[nodiscard]] std::string build_id() const;

  // The CRC of the whole file, as .gnu_debuglink records it.
  [[nodiscard]] std::uint32_t checksum() const;

 private:
  std::filesystem::path path_;
  int descriptor_ = -1;
  Elf* elf_ = nullptr;
};

}  // namespace lfalloc::command
