#include "command/symbolizer.hpp"

#include <cxxabi.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <sstream>
#include <utility>

#include "command/elf_file.hpp"
#include "runner/process.hpp"

namespace lfalloc::command {
namespace {

// The frames to fill in, by the address of their call as linked.
using Calls = std::map<std::uint64_t, std::vector<Frame>*>;

std::string demangle(const std::string& name) {
  if (!name.starts_with("_Z")) return name;  // or a C function named `d` becomes `double`
  char* plain = abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr);
  std::string result = plain != nullptr ? plain : name;
  std::free(plain);
  return result;
}

void add_names(ElfFile& file, const Calls& calls) {
  for (const std::uint32_t table : {std::uint32_t{SHT_SYMTAB}, std::uint32_t{SHT_DYNSYM}}) {
    for (const ElfFile::Function& function : file.functions(table)) {
      for (auto call = calls.lower_bound(function.address);
           call != calls.end() && call->first - function.address < function.size; ++call) {
        call->second->front().function = demangle(function.name);
      }
    }
  }
}

// addr2line echoes each address, then gives a function and a source line for each inlined call.
// Without debug information it guesses the nearest symbol, so such answers are left out.
void read_source_lines(const std::string& answer, const Calls& calls) {
  std::istringstream lines(answer);
  std::vector<Frame>* frames = nullptr;
  bool first = false;
  for (std::string function, source; std::getline(lines, function);) {
    if (function.starts_with("0x")) {
      const auto call = calls.find(std::strtoull(function.c_str(), nullptr, 16));
      frames = call != calls.end() ? call->second : nullptr;
      first = true;
    } else if (std::getline(lines, source) && frames != nullptr && !source.ends_with('?') &&
               !source.starts_with("??")) {
      const Frame frame{demangle(function), source.substr(0, source.find(" (discriminator")),
                        frames->front().object};
      if (std::exchange(first, false)) frames->clear();
      frames->push_back(frame);
    }
  }
}

void add_source_lines(const std::string& path, const Calls& calls) {
  constexpr size_t kMostArguments = 10'000;
  for (auto call = calls.begin(); call != calls.end();) {
    runner::Command addr2line{.arguments = {"addr2line", "-afi", "-e", path},
                              .environment = {{"DEBUGINFOD_URLS", ""}},
                              .capture_output = true};
    for (; call != calls.end() && addr2line.arguments.size() < kMostArguments; ++call) {
      addr2line.arguments.push_back(fmt::format("{:#x}", call->first));
    }
    read_source_lines(runner::run_once(addr2line).sample.output, calls);
  }
}

void symbolize_mapping(const Mapping& mapping, Symbols& symbols) {
  ElfFile file(mapping.file);
  const std::string object = std::filesystem::path(mapping.file).filename();
  Calls calls;
  for (auto entry = symbols.upper_bound(mapping.start);
       entry != symbols.end() && entry->first <= mapping.end; ++entry) {
    // The byte before a return address belongs to the call.
    const std::uint64_t offset = entry->first - 1 - mapping.start + mapping.offset;
    const std::uint64_t address = file.address_of(offset).value_or(offset);
    entry->second = {{fmt::format("{}+{:#x}", object, address), "", object}};
    calls[address] = &entry->second;
  }
  if (calls.empty()) return;
  add_names(file, calls);
  add_source_lines(mapping.file, calls);
}

}  // namespace

Symbols symbolize(const HeapProfile& profile) {
  Symbols symbols;
  for (const HeapProfile::Stack& stack : profile.stacks) {
    for (const std::uint64_t address : stack.return_addresses) {
      auto& frames = symbols[address];
      if (frames.empty()) frames = {{fmt::format("{:#x}", address), "", ""}};
    }
  }
  for (const Mapping& mapping : profile.code) symbolize_mapping(mapping, symbols);
  return symbols;
}

}  // namespace lfalloc::command
