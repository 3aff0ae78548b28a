#include "command/symbols/rust_names.hpp"

#include <stdexcept>
#include <string>

#ifdef LFALLOC_HAS_LIBIBERTY
// Or its header declares one that clashes with libc's.
#define HAVE_DECL_BASENAME 1
#include <libiberty/demangle.h>
#endif

namespace lfalloc::command {

std::string demangle_rust_v0(const std::string& symbol) {
#ifdef LFALLOC_HAS_LIBIBERTY
  // A short symbol can stand for a name of any length.
  const auto append = [](const char* piece, size_t length, void* name) {
    constexpr size_t kLongestRustName = size_t{64} << 10;
    if (static_cast<std::string*>(name)->append(piece, length).size() > kLongestRustName)
      throw std::length_error("name");
  };
  try {
    std::string name;
    if (rust_demangle_callback(symbol.substr(0, symbol.find('.')).c_str(), 0, append, &name) != 0)
      return name;
  } catch (const std::length_error&) {
    return symbol;
  }
#endif
  return symbol;
}

}  // namespace lfalloc::command
