// Finds a C++ runtime that arrived after lfalloc, with a plugin or inside one.
#pragma once

#include "api/replace/cxx_runtime.hpp"

namespace lfalloc::api {

// The definition in the runtime that `caller` is bound to, or else in the first that has one, or
// null. It takes the loader's lock, but needs no memory.
void* find_in_runtime(Caller caller, const char* name);

}  // namespace lfalloc::api
