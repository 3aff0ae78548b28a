// Takes a stepped call through the later rounds of a long loop at full speed.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace lfalloc::testing {

// The library, indexed by offset up to the end of its code, which is made writable.
std::span<unsigned char> writable_code();

inline constexpr unsigned char kBreakpoint = 0xcc;

// An instruction is worn once it has been stepped `rounds` times, unless it is a read-modify-write.
// When only worn ones come, all others get a breakpoint, and stepping resumes at the first of them.
class Shortcut {
 public:
  explicit Shortcut(std::uint32_t rounds) : rounds_(rounds) {}

  // After a step that was the instruction's `visit`th. True if the call is now to run freely.
  bool begin(std::uintptr_t address, std::uint32_t visit);
  // Before anything else may enter the library.
  void end();

 private:
  std::uint32_t rounds_;
  std::uint32_t worn_steps_ = 0;
  bool is_taken_ = false;
  std::vector<std::uintptr_t> worn_;
  std::vector<unsigned char> plain_;
  std::vector<unsigned char> with_breakpoints_;
};

}  // namespace lfalloc::testing
