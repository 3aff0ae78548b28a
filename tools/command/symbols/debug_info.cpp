#include "command/symbols/debug_info.hpp"

#include <dwarf.h>
#include <elfutils/libdw.h>
#include <elfutils/libdwelf.h>
#include <fmt/format.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "command/symbols/debug_file.hpp"

namespace lfalloc::command {
namespace {

// Bounds on nesting and on references, which in a damaged file may have no end.
constexpr int kDeepestEntry = 256;
constexpr int kMostReferences = 16;

std::vector<Dwarf_Die> children_of(Dwarf_Die parent) {
  std::vector<Dwarf_Die> children;
  Dwarf_Die child;
  for (int end = dwarf_child(&parent, &child); end == 0; end = dwarf_siblingof(&child, &child)) {
    children.push_back(child);
  }
  return children;
}

// A linker gives code that it drops the address 0 or 1, from where a long function reaches over
// real ones. Such ranges are left out, and the result is how far they reach.
std::uint64_t add_ranges(Dwarf_Die entry, RangeMap<Dwarf_Die>& map) {
  std::uint64_t discarded_end = 0;
  Dwarf_Addr base = 0;
  Dwarf_Addr start = 0;
  Dwarf_Addr end = 0;
  for (ptrdiff_t next = 0; (next = dwarf_ranges(&entry, next, &base, &start, &end)) > 0;) {
    if (start > 1) {
      map.add(start, end, entry);
    } else {
      discarded_end = std::max(discarded_end, end);
    }
  }
  return discarded_end;
}

std::string text_of(Dwarf_Die entry, unsigned name) {
  Dwarf_Attribute attribute;
  const char* text = dwarf_formstring(dwarf_attr_integrate(&entry, name, &attribute));
  return text != nullptr ? text : "";
}

std::optional<Dwarf_Word> number_of(Dwarf_Die entry, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word number = 0;
  if (dwarf_formudata(dwarf_attr(&entry, name, &attribute), &number) != 0) return std::nullopt;
  return number;
}

// The entry that stands where the source declares this one.
Dwarf_Die declaration_of(Dwarf_Die entry) {
  for (int step = 0; step < kMostReferences; ++step) {
    Dwarf_Attribute link;
    Dwarf_Die target;
    const bool linked = dwarf_attr(&entry, DW_AT_abstract_origin, &link) != nullptr ||
                        dwarf_attr(&entry, DW_AT_specification, &link) != nullptr;
    if (!linked || dwarf_formref_die(&link, &target) == nullptr) break;
    entry = target;
  }
  return entry;
}

// Innermost first. Entries have no link to their parent, but follow it in the file.
std::vector<Dwarf_Die> ancestors_of(Dwarf_Die entry) {
  std::vector<Dwarf_Die> ancestors;
  Dwarf_Die scope;
  if (dwarf_diecu(&entry, &scope, nullptr, nullptr) == nullptr) return {};
  const Dwarf_Off offset = dwarf_dieoffset(&entry);
  while (ancestors.size() < kDeepestEntry && dwarf_child(&scope, &scope) == 0) {
    for (Dwarf_Die next; dwarf_siblingof(&scope, &next) == 0 && dwarf_dieoffset(&next) <= offset;) {
      scope = next;
    }
    if (dwarf_dieoffset(&scope) == offset) return ancestors;
    ancestors.insert(ancestors.begin(), scope);
  }
  return {};
}

std::string qualified_name_of(Dwarf_Die function) {
  std::string name = text_of(function, DW_AT_name);
  if (name.empty()) return name;
  Dwarf_Die entry = function;
  for (int step = 0; step < kMostReferences; ++step) {
    bool local = false;
    for (Dwarf_Die scope : ancestors_of(declaration_of(entry))) {
      const int tag = dwarf_tag(&scope);
      if (tag == DW_TAG_lexical_block) continue;
      std::string part = text_of(scope, DW_AT_name);
      if (part.empty()) part = tag == DW_TAG_namespace ? "(anonymous namespace)" : "{unnamed type}";
      name.insert(0, part + "::");
      // The scopes of an enclosing function are those around its declaration.
      local = tag == DW_TAG_subprogram;
      entry = scope;
      if (local) break;
    }
    if (!local) break;
  }
  return name;
}

// GCC gives no mangled name to a function that is local to its unit.
DebugInfo::Call call_of(Dwarf_Die function, const std::string& source) {
  for (const unsigned attribute : {DW_AT_linkage_name, DW_AT_MIPS_linkage_name}) {
    const std::string name = text_of(function, attribute);
    if (name.starts_with("_Z")) return {name, "", source};
  }
  return {"", qualified_name_of(function), source};
}

std::string source_place(Dwarf_Die unit, const char* file, Dwarf_Word line) {
  if (file == nullptr || line == 0) return "";
  std::filesystem::path folder = text_of(unit, DW_AT_comp_dir);
  if (folder.is_relative()) folder.clear();  // libdw has put it in already, where it applies
  return fmt::format("{}:{}", (folder / file).string(), line);
}

std::string source_at(Dwarf_Die unit, std::uint64_t address) {
  Dwarf_Line* row = dwarf_getsrc_die(&unit, address);
  int line = 0;
  if (dwarf_lineno(row, &line) != 0) return "";
  return source_place(unit, dwarf_linesrc(row, nullptr, nullptr), static_cast<unsigned>(line));
}

std::string source_of_call(Dwarf_Die unit, Dwarf_Die inlined) {
  const auto file = number_of(inlined, DW_AT_call_file);
  Dwarf_Files* files = nullptr;
  if (!file || dwarf_getsrcfiles(&unit, &files, nullptr) != 0) return "";
  return source_place(unit, dwarf_filesrc(files, *file, nullptr, nullptr),
                      number_of(inlined, DW_AT_call_line).value_or(0));
}

// Puts the inlined calls under `scope` that hold the address into `chain`, innermost first.
bool find_inlined(Dwarf_Die scope, std::uint64_t address, std::vector<Dwarf_Die>& chain,
                  int depth) {
  if (depth == kDeepestEntry) return false;
  for (Dwarf_Die child : children_of(scope)) {
    const int tag = dwarf_tag(&child);
    if (tag == DW_TAG_inlined_subroutine && dwarf_haspc(&child, address) == 1) {
      find_inlined(child, address, chain, depth + 1);
      chain.push_back(child);
      return true;
    }
    // A block need not state its addresses.
    if (tag == DW_TAG_lexical_block && find_inlined(child, address, chain, depth + 1)) return true;
  }
  return false;
}

}  // namespace

DebugInfo::DebugInfo(const ElfFile& file, const std::filesystem::path& debug_root) {
  if (file.is_elf()) dwarf_.reset(dwarf_begin_elf(file.handle(), DWARF_C_READ, nullptr));
  if (!dwarf_) return;
  const char* link = nullptr;
  const void* id = nullptr;
  if (dwelf_dwarf_gnu_debugaltlink(dwarf_.get(), &link, &id) != 0) {
    shared_file_ = find_shared_debug_file(file, dwarf_.get(), debug_root);
    if (shared_file_) shared_.reset(dwarf_begin_elf(shared_file_->handle(), DWARF_C_READ, nullptr));
    // Left without one, libdw would open whatever a link names, a FIFO included.
    if (!shared_ || dwelf_dwarf_gnu_debugaltlink(shared_.get(), &link, &id) != 0) return;
    dwarf_setalt(dwarf_.get(), shared_.get());
  }
  // libdw's own search by address needs .debug_aranges, which Clang does not write.
  Dwarf_Die entry;
  for (Dwarf_CU* unit = nullptr;
       dwarf_get_units(dwarf_.get(), unit, &unit, nullptr, nullptr, &entry, nullptr) == 0;) {
    if (entry.addr != nullptr) add_ranges(entry, unit_at_);
  }
}

// Namespaces, classes and other functions may all hold functions.
void DebugInfo::add_functions(Dwarf_Die parent, Unit& unit, int depth) {
  if (depth == kDeepestEntry) return;
  for (Dwarf_Die child : children_of(parent)) {
    if (dwarf_tag(&child) == DW_TAG_subprogram) {
      unit.discarded_end = std::max(unit.discarded_end, add_ranges(child, unit.function_at));
    }
    add_functions(child, unit, depth + 1);
  }
}

std::vector<DebugInfo::Call> DebugInfo::calls_at(std::uint64_t address) {
  const Dwarf_Die* root = unit_at_.find(address);
  if (root == nullptr) return {Call{}};
  const auto [known, added] = units_.try_emplace(root->cu);
  Unit& unit = known->second;
  if (added) add_functions(*root, unit, 0);

  // libdw sorts the lines of dropped code in among the real ones, and no line beats a wrong one.
  std::string source = address < unit.discarded_end ? "" : source_at(*root, address);
  const Dwarf_Die* function = unit.function_at.find(address);
  if (function == nullptr) return {{"", "", source}};
  std::vector<Dwarf_Die> chain;
  find_inlined(*function, address, chain, 0);
  std::vector<Call> calls;
  for (const Dwarf_Die& inlined : chain) {
    calls.push_back(call_of(inlined, source));
    source = source_of_call(*root, inlined);
  }
  calls.push_back(call_of(*function, source));
  return calls;
}

}  // namespace lfalloc::command
