// What signal handlers and other threads do while a call is interrupted. `size` is the scenario's.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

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

// Runs `body` on a new thread. If the library cannot see threads end, the stack is then unmapped,
// which lets it find the orphan.
void run_on_other_thread(const std::function<void()>& body);

// Runs `body` on a new thread that ends unseen, with its storage still mapped. To the library it
// sleeps, in forked copies too. There can be one.
void leave_sleeper(const std::function<void()>& body);
// Makes the sleeper's cache an orphan, if there is one.
void unmap_sleeper();

// Runs `body` on a new thread whose stack has a size of its own, so that libc gives the next such
// thread the same stack and thread-local storage.
void run_on_marked_stack(const std::function<void()>& body);

// Frees every live block and the sleeper. Then the heap must be sound and have nothing left in use.
void expect_clean_end();

}  // namespace lfalloc::testing
