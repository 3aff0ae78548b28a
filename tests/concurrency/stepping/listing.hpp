// The instructions of the library under test, from the file that STEPPED_LISTING names.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace lfalloc::testing {

struct Instruction {
  std::vector<std::string> functions;  // unqualified; the innermost, then what it is inlined into
  // A read-modify-write's place in the source, which all its inlined copies share. It is the
  // innermost frame of the project, and for a generic primitive also the frame that called it.
  std::string update;
  // It touches only registers and the stack, so an interruption does the same before as after it.
  bool is_local = false;

  [[nodiscard]] bool is_atomic() const { return !update.empty(); }
  [[nodiscard]] bool is_in(std::string_view function) const;
  // Whether each of the words is a function or a file in `update`.
  [[nodiscard]] bool is_update_in(std::string_view words) const;
};

// Addresses are offsets from where the library is loaded.
struct Listing {
  std::string library;
  std::uintptr_t usage = 0;
  std::uintptr_t profile_switch = 0;
  std::uintptr_t trim_request = 0;
  std::map<std::uintptr_t, Instruction> code;

  [[nodiscard]] bool is_checked() const {
    return library.find("lfalloc_checked.so") != std::string::npos;
  }
  // Those two have longer code, and get a thinner share of the interruptions.
  [[nodiscard]] bool has_checks() const {
    return is_checked() || library.find("lfalloc_hardened.so") != std::string::npos;
  }
  [[nodiscard]] std::string describe(std::uintptr_t offset) const;
};

const Listing& listing();

}  // namespace lfalloc::testing
