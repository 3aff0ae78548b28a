// Finds a function's entry in the unwind tables that every compiler emits for exceptions.
#pragma once

#include <optional>

#include "core/platform/base.hpp"

namespace lfalloc::inspect {

struct Instructions {
  const std::uint8_t* begin;
  const std::uint8_t* end;
};

// DWARF's frame description entry (FDE), joined with its common entry (CIE).
struct UnwindEntry {
  std::uintptr_t function_start;
  std::uint64_t code_scale;
  std::int64_t data_scale;
  std::uint64_t return_register;
  bool is_signal_frame;
  Instructions common;
  Instructions own;
};

std::optional<UnwindEntry> find_unwind_entry(const void* table, std::uintptr_t address);

}  // namespace lfalloc::inspect
