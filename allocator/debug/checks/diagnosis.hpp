// What is wrong with a pointer that the program has passed in, and the line that says so.
#pragma once

#include <cstdint>

namespace lfalloc::checks {

enum class Target : std::uint8_t { kLiveBlock, kFreedBlock, kInsideBlock, kNeverAllocated };
// kQuery is realloc or malloc_usable_size.
enum class Call : std::uint8_t { kFree, kQuery };

// `target` is not kLiveBlock.
[[noreturn, gnu::cold, gnu::noinline]] void report_target(Target target, const void* address,
                                                          Call call);
// For an address that is in no slab, and starts no large block.
[[noreturn, gnu::cold, gnu::noinline]] void report_stray_pointer(const void* address, Call call);

}  // namespace lfalloc::checks
