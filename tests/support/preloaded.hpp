// For test programs that are not linked to lfalloc but have it preloaded.
#pragma once

#include <dlfcn.h>

namespace lfalloc::testing {

// The loader only warns about a preload that it cannot open, and most tests would pass on glibc.
inline bool lfalloc_is_preloaded() {
  auto* is_active = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "lfalloc_is_active"));
  return is_active != nullptr && is_active() == 1;
}

}  // namespace lfalloc::testing
