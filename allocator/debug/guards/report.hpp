// The report on a misused block: the kind, the offset, the size and up to three stacks.
#pragma once

#include <string_view>

#include "debug/guards/watched_block.hpp"

namespace lfalloc::guards {

// Reports go to files whose names start with `prefix`, which outlives the call. Without one, or if
// that fails, they go to stderr.
void send_reports_to(const char* prefix);

enum class Access : std::uint8_t { kUnknown, kRead, kWrite };

// For an access that has just faulted at `address`.
void report_fault(const void* address, Access access, const WatchedBlock& block, Stack stack);
// For a byte that is found changed. It aborts.
[[noreturn]] void report_damage(const void* address, const WatchedBlock& block);
// For the allocator's own one-line reports. `block` may be none.
void report_call(std::string_view cause, const void* address, const WatchedBlock& block);

}  // namespace lfalloc::guards
