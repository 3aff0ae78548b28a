// What a soak watches.
#pragma once

#include <cstddef>

namespace lfalloc::testing {

// The basic blocks that the allocator has run so far.
std::size_t allocator_steps();

}  // namespace lfalloc::testing
