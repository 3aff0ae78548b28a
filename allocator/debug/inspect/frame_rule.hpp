// How to get from a frame to its caller's. Of all the registers that DWARF can describe, compilers
// locate frames by just two, so only those and the return address are followed.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::inspect {

enum class Anchor : std::uint8_t {
  kUnknown,
  kUnchanged,  // the register was not saved, and still holds the caller's value
  kStackPointer,
  kFramePointer,
  kCallerStack,  // DWARF's canonical frame address (CFA)
};

struct FrameRule {
  // caller_stack is anchor + offset, or is stored there if `indirect`. The other two are stored at
  // anchor + offset.
  std::int32_t caller_stack_offset = 0;
  std::int32_t return_address_offset = 0;
  std::int32_t frame_pointer_offset = 0;
  Anchor caller_stack = Anchor::kUnknown;
  Anchor return_address = Anchor::kUnknown;
  Anchor frame_pointer = Anchor::kUnchanged;
  bool indirect : 1 = false;
  bool is_signal_frame : 1 = false;
  std::uint8_t unused : 6 = 0;
};

// The rule at an instruction. Its anchors are unknown if the table has none that can be followed.
FrameRule find_frame_rule(const void* table, std::uintptr_t address);

}  // namespace lfalloc::inspect
