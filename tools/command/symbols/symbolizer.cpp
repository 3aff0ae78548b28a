#include "command/symbols/symbolizer.hpp"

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

#include "command/symbols/debug_file.hpp"
#include "command/symbols/debug_info.hpp"
#include "command/symbols/elf_file.hpp"
#include "command/symbols/range_map.hpp"
#include "command/symbols/rust_names.hpp"

namespace lfalloc::command {
namespace {

// Without a symbol's version, or a suffix such as .cold for a part or copy of a C++ function.
std::string demangle(const std::string& symbol) {
  if (symbol.starts_with("_R")) return demangle_rust_v0(symbol);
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
  Object(const CodeSource& source, const std::filesystem::path& debug_root)
      : name_(source.object),
        file_(source.file),
        debug_info_(std::make_unique<DebugInfo>(file_, debug_root)) {
    add_symbols(file_, SHT_DYNSYM);
    add_symbols(file_, SHT_SYMTAB);
    if (!debug_info_->empty()) return;
    const std::string id = file_.is_elf() ? file_.build_id() : source.id;
    debug_file_ = file_.is_elf() ? find_debug_file(file_, debug_root) : find_by_id(id, debug_root);
    if (!debug_file_ && !source.root.empty())
      debug_file_ = find_by_id(id, source.root / debug_root.relative_path());
    if (!debug_file_) debug_file_ = fetch_by_id(id);
    if (debug_file_) {
      debug_info_ = std::make_unique<DebugInfo>(*debug_file_, debug_root);
      add_symbols(*debug_file_, SHT_DYNSYM);
      add_symbols(*debug_file_, SHT_SYMTAB);
    }
  }

  [[nodiscard]] bool has_debug_file() const { return debug_file_ != nullptr; }

  std::vector<Frame> frames_as_linked(std::uint64_t address) {
    const Frame nameless = nameless_frame(address);
    std::vector<DebugInfo::Call> calls = debug_info_->calls_at(address);
    // The symbol is that of the outermost function, and if mangled it has the parameters too.
    DebugInfo::Call& outermost = calls.back();
    const std::string* symbol = symbol_at_.find(address);
    if (symbol != nullptr && outermost.mangled_name.empty() &&
        (outermost.qualified_name.empty() || symbol->starts_with("_Z") ||
         symbol->starts_with("_R"))) {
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
    return {fmt::format("{}+{:#x}", name_, address), "", name_};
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

  std::string name_;
  ElfFile file_;
  std::unique_ptr<ElfFile> debug_file_;
  std::unique_ptr<DebugInfo> debug_info_;  // of one of those two
  RangeMap<std::string> symbol_at_;
};

Symbolizer::Symbolizer(std::filesystem::path debug_root) : debug_root_(std::move(debug_root)) {}
Symbolizer::Symbolizer(Symbolizer&&) noexcept = default;
Symbolizer& Symbolizer::operator=(Symbolizer&&) noexcept = default;
Symbolizer::~Symbolizer() = default;

Symbolizer::Object& Symbolizer::object_for(const CodeSource& source) {
  std::unique_ptr<Object>& object =
      objects_[source.file.string() + '\0' + source.object + '\0' + source.id];
  if (!object) object = std::make_unique<Object>(source, debug_root_);
  return *object;
}

std::vector<Frame> Symbolizer::frames_in(const CodeSource& source, std::uint64_t address) {
  return object_for(source).frames_as_linked(address);
}

bool Symbolizer::has_debug_file(const CodeSource& source) {
  return object_for(source).has_debug_file();
}

}  // namespace lfalloc::command
