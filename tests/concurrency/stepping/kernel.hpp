// The library's system calls pass through this program, which can refuse or steer them.
#pragma once

#include <cstddef>

namespace lfalloc::testing {

inline constexpr long kNoSystemCall = -1;

// Fails with EPERM, as in a sandbox. It is set only while a scenario's own call runs.
inline thread_local long t_refused_call = kNoSystemCall;

// A new address, aligned to a chunk, near which the kernel maps nothing of its own accord.
std::byte* secluded_address();

// The aligned part of the library's next mapping starts here, if there is room.
void place_next_mapping(std::byte* start);

bool is_mapped(std::byte* page);

// For a copy that is forked in the middle of writing a file, and so shares its name and descriptors
// with the original. From now on the library's calls on files succeed without effect.
void leave_files_alone();

}  // namespace lfalloc::testing
