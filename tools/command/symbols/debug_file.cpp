#include "command/symbols/debug_file.hpp"

#include <elfutils/libdw.h>
#include <elfutils/libdwelf.h>
#include <fmt/format.h>
#include <gelf.h>
#include <sys/types.h>

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>
#include <system_error>
#include <utility>

#include "command/symbols/debuginfod.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

std::unique_ptr<ElfFile> open_with_id(const fs::path& path, const std::string& id) {
  auto file = std::make_unique<ElfFile>(path);
  return file->build_id() == id ? std::move(file) : nullptr;
}

}  // namespace

std::unique_ptr<ElfFile> find_by_id(const std::string& id, const fs::path& root) {
  if (id.empty()) return nullptr;
  std::string name;
  for (const char byte : id) name += fmt::format("{:02x}", byte & 0xff);
  return open_with_id(root / ".build-id" / (name.insert(2, "/") + ".debug"), id);
}

std::unique_ptr<ElfFile> fetch_by_id(const std::string& id) {
  return id.empty() ? nullptr : open_with_id(fetch_debug_file(id), id);
}

std::unique_ptr<ElfFile> find_debug_file(const ElfFile& file, const fs::path& root) {
  const std::string id = file.build_id();
  if (auto found = find_by_id(id, root)) return found;
  GElf_Word checksum = 0;
  const char* name = file.is_elf() ? dwelf_elf_gnu_debuglink(file.handle(), &checksum) : nullptr;
  if (name == nullptr) return nullptr;
  const fs::path home = file.path().parent_path();
  for (const fs::path& folder : {home, home / ".debug", root / home.relative_path()}) {
    std::error_code error;
    if (fs::equivalent(folder / name, file.path(), error)) continue;
    auto found = std::make_unique<ElfFile>(folder / name);
    if (!found->is_elf()) continue;
    if (id.empty() ? found->checksum() == checksum : found->build_id() == id) return found;
  }
  return nullptr;
}

std::unique_ptr<ElfFile> find_shared_debug_file(const ElfFile& file, Dwarf* dwarf,
                                                const fs::path& root) {
  const char* name = nullptr;
  const void* bytes = nullptr;
  const ssize_t size = dwelf_dwarf_gnu_debugaltlink(dwarf, &name, &bytes);
  if (size <= 0) return nullptr;
  const std::string id(static_cast<const char*>(bytes), static_cast<size_t>(size));
  if (auto found = find_by_id(id, root)) return found;
  std::error_code error;
  auto found = open_with_id(fs::canonical(file.path(), error).parent_path() / name, id);
  return found ? std::move(found) : fetch_by_id(id);
}

}  // namespace lfalloc::command
