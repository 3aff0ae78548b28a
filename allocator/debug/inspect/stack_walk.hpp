// Walks the call stack by the unwind tables, so frame pointers are not needed.
//
// libgcc's unwinder would add a dependency, takes a lock once code has been registered with it, and
// aborts or faults on a bad table. This one takes no lock, allocates nothing from the heap, and
// ends the walk where it cannot go on.
#pragma once

#include <ucontext.h>

#include <span>

#include "core/platform/base.hpp"

namespace lfalloc::inspect {

// Fills `addresses` with return addresses, innermost first, and says how many there are. It leaves
// out `skipped` callers, and after them any more that are in lfalloc's own shared library.
std::size_t walk_stack(std::span<std::uintptr_t> addresses, std::size_t skipped);

// The same for the code that a signal interrupted. The first address is 1 past the start of the
// instruction, so that it reads as a return address does.
std::size_t walk_interrupted_stack(std::span<std::uintptr_t> addresses, const ucontext_t& context);

}  // namespace lfalloc::inspect
