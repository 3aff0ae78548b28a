// The DWARF of one file, read through libdw.
#pragma once

#include <elfutils/libdw.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "command/symbols/elf_file.hpp"
#include "command/symbols/range_map.hpp"

namespace lfalloc::command {

class DebugInfo {
 public:
  // Any of these may be empty.
  struct Call {
    std::string mangled_name;
    std::string qualified_name;  // without parameters; only if there is no mangled name
    std::string source;          // "file:line"
  };

  // The file must outlive this.
  DebugInfo(const ElfFile& file, const std::filesystem::path& debug_root);

  [[nodiscard]] bool empty() const { return unit_at_.empty(); }

  // The functions that are running at an address as linked: the inlined ones, innermost first, and
  // last the one that holds them. Never empty.
  std::vector<Call> calls_at(std::uint64_t address);

 private:
  struct Unit {
    RangeMap<Dwarf_Die> function_at;
    std::uint64_t discarded_end = 0;  // of the code that the linker dropped, and so put at 0
  };
  using Handle = std::unique_ptr<Dwarf, int (*)(Dwarf*)>;

  static void add_functions(Dwarf_Die parent, Unit& unit, int depth);

  std::unique_ptr<ElfFile> shared_file_;
  Handle shared_{nullptr, dwarf_end};
  Handle dwarf_{nullptr, dwarf_end};
  RangeMap<Dwarf_Die> unit_at_;
  std::map<const Dwarf_CU*, Unit> units_;  // those looked into so far
};

}  // namespace lfalloc::command
