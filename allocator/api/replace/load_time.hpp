// For work that must come before every constructor: those of a program's own libraries run ahead of
// a preloaded library's. The loader calls an ifunc's resolver earlier, as it relocates the library.
//
// Such work must call no imported function. The program may have replaced it with one whose own
// relocation is still to come.
//
// musl has no ifuncs, so there the work is done by an early constructor, and calls may precede it.
#pragma once

#include "api/loaded_object.hpp"
#include "platform/loader.hpp"

#if LFALLOC_MUSL
#define LFALLOC_RUN_AT_RELOCATION(function) \
  [[gnu::constructor(101)]] static void run_##function() { function(); }
#else
// The constructor does nothing but keep the ifunc in the link.
#define LFALLOC_RUN_AT_RELOCATION(function)                                                        \
  extern "C" [[gnu::used]] void (*lfalloc_resolve_##function())() {                                \
    function();                                                                                    \
    return [] {};                                                                                  \
  }                                                                                                \
  [[gnu::ifunc("lfalloc_resolve_" #function), gnu::visibility("hidden")]] void after_##function(); \
  [[gnu::constructor]] static void keep_##function() { after_##function(); }
#endif

// May be missing from a static program.
[[gnu::weak, gnu::visibility("hidden")]] extern Elf64_Dyn g_own_dynamic_section asm("_DYNAMIC");

namespace lfalloc::api {

// The list starts with the objects that came with the program, in the order of symbol lookup.
// That part of it never changes.
inline const link_map* first_loaded() {
  const r_debug* loader = libc::loader_state();
  return loader == nullptr ? nullptr : loader->r_map;
}

inline bool holds_this_code(const link_map& map) { return map.l_ld == &g_own_dynamic_section; }

}  // namespace lfalloc::api
