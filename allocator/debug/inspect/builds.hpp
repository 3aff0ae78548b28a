// Notes which build of each program and library a profile's stacks are from.
#pragma once

#include <span>

#include "debug/inspect/profile_layout.hpp"

namespace lfalloc::inspect {

// For the caller's own stack, whose objects cannot be unloaded meanwhile. Racers may each add one.
void note_builds(SiteIndex& index, std::span<const std::uintptr_t> stack);

}  // namespace lfalloc::inspect
