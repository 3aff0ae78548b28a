#pragma once

namespace lfalloc::testing {

// From now on no time passes for the allocator.
void stop_clock();

}  // namespace lfalloc::testing
