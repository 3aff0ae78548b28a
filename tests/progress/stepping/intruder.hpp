// What signal handlers and other threads do while a call is interrupted. `size` is the scenario's.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lfalloc::testing {

// The same class in the order that makes an ABA, then a second class and a large block.
void disturb(size_t size);

// Frees every live block and has the heap purge and unmap, so that the interrupted call's slab or
// run is gone. Then it puts other classes there.
void clear_out_and_reuse(size_t size);

// disturb() and, for some seeds, a look at the statistics, a purge or a clearing out.
void intrude(size_t size, std::uint64_t seed);

// Enough calls of several kinds for a new thread to earn a cache and use it.
void do_mixed_work(size_t size);

// Frees every live block. Then the heap must be sound and have nothing left in use.
void expect_clean_end();

}  // namespace lfalloc::testing
