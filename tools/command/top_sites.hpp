#pragma once

#include <string>

#include "command/heap_profile.hpp"

namespace lfalloc::command {

// Rankings of the places that allocate, each with its callers: by the bytes held at the peak if the
// profile has one, by live bytes, and by all bytes. The profile's notes are not among them.
std::string top_sites(const HeapProfile& profile, unsigned count);

}  // namespace lfalloc::command
