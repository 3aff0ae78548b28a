#include "command/launch/jemalloc_calls.hpp"

#include <cstring>
#include <filesystem>
#include <optional>
#include <string>
#include <system_error>

#include "command/launch/loaded_files.hpp"
#include "command/symbols/elf_file.hpp"
#include "runner/installation.hpp"

namespace lfalloc::command {
namespace {

bool is_jemalloc_call(const char* name) {
  static const Names calls{"mallocx",      "rallocx",          "xallocx",           "sallocx",
                           "dallocx",      "sdallocx",         "nallocx",           "mallctl",
                           "mallctlbymib", "mallctlnametomib", "malloc_stats_print"};
  // A large program has a few hundred thousand names, and this turns nearly all of them away.
  const bool may_be = name[0] != '_' && std::strstr(name, "all") != nullptr;
  return may_be && calls.contains(name);
}

}  // namespace

// A weak import asks whether jemalloc is there, and must get the answer that it gets without
// lfalloc. Where jemalloc is loaded, dlsym or a plugin can reach it with no import to be seen.
Names jemalloc_calls_of(const Words& command, JemallocApi choice) {
  if (choice == JemallocApi::kOff) return {};
  Names calls;
  Names weak;
  Names defined;
  for (const std::filesystem::path& file : files_loaded_by(command)) {
    for (const ElfFile::Symbol& symbol : ElfFile(file).dynamic_symbols(is_jemalloc_call)) {
      Names& imports = symbol.is_weak ? weak : calls;
      (symbol.is_defined ? defined : imports).insert(symbol.name);
    }
  }
  for (const std::string& name : weak) {
    if (defined.contains(name)) calls.insert(name);
  }
  if (calls.empty() && (choice == JemallocApi::kOn || defined.contains("mallctl"))) {
    return {"mallctl", "mallocx"};
  }
  return calls;
}

std::optional<std::filesystem::path> add_on_for(const std::filesystem::path& library) {
  const auto is_ours = [](const char* name) { return std::strcmp(name, "lfalloc_version") == 0; };
  if (ElfFile(library).dynamic_symbols(is_ours).empty()) return std::nullopt;
  const std::filesystem::path beside = library.parent_path() / "liblfalloc_jemalloc.so.1";
  std::error_code error;
  return std::filesystem::exists(beside, error) ? beside : runner::jemalloc_add_on();
}

Names calls_missing_from(const std::filesystem::path& library, Names calls) {
  for (const ElfFile::Symbol& symbol : ElfFile(library).dynamic_symbols(is_jemalloc_call)) {
    if (symbol.is_defined) calls.erase(symbol.name);
  }
  return calls;
}

}  // namespace lfalloc::command
