#pragma once

#include <string>

#include "command/heap_profile.hpp"

namespace lfalloc::command {

// Two rankings of the places that allocate, by live bytes and by all bytes, each with its callers.
std::string top_sites(const HeapProfile& profile, unsigned count);

}  // namespace lfalloc::command
