// The record that the dynamic linker keeps for debuggers. Reading it takes no lock and no call.
#pragma once

#include <link.h>

#include "platform/libc.hpp"

#if LFALLOC_MUSL
[[gnu::weak, gnu::visibility("default")]] extern r_debug* g_loader_state asm("_dl_debug_addr");
#else
[[gnu::weak, gnu::visibility("default")]] extern r_debug g_loader_state asm("_r_debug");
#endif

namespace lfalloc::libc {

// May be null in a static program.
inline const r_debug* loader_state() {
#if LFALLOC_MUSL
  return &g_loader_state == nullptr ? nullptr : g_loader_state;
#else
  return &g_loader_state;
#endif
}

}  // namespace lfalloc::libc
