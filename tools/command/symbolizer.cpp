#include "command/symbolizer.hpp"

#include <cxxabi.h>
#include <elf.h>
#include <fmt/format.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "command/debug_file.hpp"
#include "command/debug_info.hpp"
#include "command/elf_file.hpp"
#include "command/range_map.hpp"
#include "command/rust_names.hpp"

namespace lfalloc::command {
namespace {

// Without a symbol's version, or a suffix such as .cold for a part or copy of a C++ function.
std::string demangle(const std::string& symbol) {
  // Or a C function named `d` becomes `double`.
  if (!symbol.starts_with("_Z")) return symbol.substr(0, symbol.find('@'));
  const size_t rust_length = rust_symbol_length(symbol);
  const std::string name =
      symbol.substr(0, rust_length != 0 ? rust_length : symbol.find_first_of("@."));
  char* plain = abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr);
  std::string result = plain != nullptr ? plain : symbol;
  if (plain != nullptr && rust_length != 0) result = unescape_rust_name(result);
  std::free(plain);
  return result;
}

}  // namespace

// A program or library, with its separate debug file if it needs and has one.
class Symbolizer::Object {
 public:
  Object(const std::string& path, const std::filesystem::path& debug_root)
      : file_(path), debug_info_(std::make_unique<DebugInfo>(file_, debug_root)) {
    add_symbols(file_, SHT_DYNSYM);
    add_symbols(file_, SHT_SYMTAB);
    if (debug_info_->empty()) debug_file_ = find_debug_file(file_, debug_root);
    if (debug_file_) {
      debug_info_ = std::make_unique<DebugInfo>(*debug_file_, debug_root);
      add_symbols(*debug_file_, SHT_SYMTAB);
    }
  }

  std::vector<Frame> frames_as_linked(std::uint64_t address) {
    const Frame nameless = nameless_frame(address);
    std::vector<DebugInfo::Call> calls = debug_info_->calls_at(address);
    // The symbol is that of the outermost function, and if mangled it has the parameters too.
    DebugInfo::Call& outermost = calls.back();
    const std::string* symbol = symbol_at_.find(address);
    if (symbol != nullptr && outermost.mangled_name.empty() &&
        (outermost.qualified_name.empty() || symbol->starts_with("_Z"))) {
      outermost.mangled_name = *symbol;
    }
    std::vector<Frame> frames;
    for (const DebugInfo::Call& call : calls) {
      const std::string name =
          call.mangled_name.empty() ? call.qualified_name : demangle(call.mangled_name);
      frames.push_back({name.empty() ? nameless.function : name, call.source, nameless.object});
    }
    return frames;
  }

 private:
  [[nodiscard]] Frame nameless_frame(std::uint64_t address) const {
    const std::string object = file_.path().filename();
    return {fmt::format("{}+{:#x}", object, address), "", object};
  }

  void add_symbols(const ElfFile& file, std::uint32_t table_type) {
    std::vector<ElfFile::Function> functions = file.functions(table_type);
    // Of aliases the shortest is the likeliest to be known, as with strdup and __strdup.
    std::stable_sort(functions.begin(), functions.end(), [](const auto& left, const auto& right) {
      return left.name.size() < right.name.size();
    });
    for (ElfFile::Function& function : functions) {
      symbol_at_.add(function.address, function.address + function.size, std::move(function.name));
    }
  }

  ElfFile file_;
  std::unique_ptr<ElfFile> debug_file_;
  std::unique_ptr<DebugInfo> debug_info_;  // of one of those two
  RangeMap<std::string> symbol_at_;
};

Symbolizer::Symbolizer(std::filesystem::path debug_root) : debug_root_(std::move(debug_root)) {}
Symbolizer::Symbolizer(Symbolizer&&) noexcept = default;
Symbolizer& Symbolizer::operator=(Symbolizer&&) noexcept = default;
Symbolizer::~Symbolizer() = default;

std::vector<Frame> Symbolizer::frames_in(const std::string& file, std::uint64_t address) {
  std::unique_ptr<Object>& object = objects_[file];
  if (!object) object = std::make_unique<Object>(file, debug_root_);
  return object->frames_as_linked(address);
}

}  // namespace lfalloc::command
