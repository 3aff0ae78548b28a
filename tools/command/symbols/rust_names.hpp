// The names of Rust's functions. Its usual mangling is C++'s, with escapes and a hash. The newer
// one starts with _R.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>

namespace lfalloc::command {

// The length without a suffix such as .llvm.123, or 0 if this is no Rust symbol of the usual kind.
inline size_t rust_symbol_length(std::string_view symbol) {
  constexpr size_t kHashLength = 16;
  const size_t mark = symbol.rfind("17h");
  if (!symbol.starts_with("_ZN") || mark == std::string_view::npos) return 0;
  const size_t end = symbol.find_first_not_of("0123456789abcdef", mark + 3);
  return end == mark + 3 + kHashLength && end < symbol.size() && symbol[end] == 'E' ? end + 1 : 0;
}

// From what the C++ demangler makes of such a symbol.
inline std::string unescape_rust_name(std::string name) {
  constexpr std::array<std::array<std::string_view, 2>, 21> kEscapes{
      {{"::_$", "::$"}, {"..", "::"},    {"$LT$", "<"},  {"$GT$", ">"},  {"$LP$", "("},
       {"$RP$", ")"},   {"$C$", ","},    {"$RF$", "&"},  {"$BP$", "*"},  {"$SP$", "@"},
       {"$u20$", " "},  {"$u22$", "\""}, {"$u27$", "'"}, {"$u2b$", "+"}, {"$u3b$", ";"},
       {"$u3d$", "="},  {"$u5b$", "["},  {"$u5d$", "]"}, {"$u7b$", "{"}, {"$u7d$", "}"},
       {"$u21$", "!"}}};
  name.resize(std::min(name.size(), name.rfind("::h")));
  if (name.starts_with("_$")) name.erase(0, 1);
  for (const auto& [escape, text] : kEscapes) {
    for (size_t at = 0; (at = name.find(escape, at)) != std::string::npos; at += text.size()) {
      name.replace(at, escape.size(), text);
    }
  }
  return name;
}

// The symbol itself if it is damaged, or the command was built without libiberty.
std::string demangle_rust_v0(const std::string& symbol);

// Whether the function is in Rust's standard library, or on the way from there to the allocator.
inline bool is_rust_runtime(std::string_view function, std::string_view source) {
  const auto has = [](std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
  };
  if (!source.empty() && !has(source, ".rs:")) return false;
  if (has(function, "__rg_") || has(function, "__rust_") || has(function, "__rdl_") ||
      has(function, " as core::alloc::global::GlobalAlloc>") ||
      (has(source, "/rustc") && has(source, "/library/"))) {
    return true;
  }
  // The first crate that a name mentions is the function's, or that of the type whose method it is.
  std::string_view crate = function;
  if (function.starts_with("_R") && has(function, "Cs")) {
    crate.remove_prefix(function.find('_', function.find("Cs")) + 1);
    return std::ranges::any_of(std::array{"3std", "4core", "5alloc", "9hashbrown", "7___rustc"},
                               [crate](const char* name) { return crate.starts_with(name); });
  }
  if (crate.starts_with("<T as ")) crate.remove_prefix(5);
  crate.remove_prefix(std::min(crate.find_first_not_of("<& "), crate.size()));
  // A C++ function has parameters, and may be in a namespace of the same name.
  return !function.ends_with(')') && !function.ends_with(" const") &&
         std::ranges::any_of(std::array{"std::", "core::", "alloc::", "hashbrown::"},
                             [crate](const char* name) { return crate.starts_with(name); });
}

}  // namespace lfalloc::command
