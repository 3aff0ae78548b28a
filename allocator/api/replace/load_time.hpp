// For work that must come before every constructor: those of a program's own libraries run ahead of
// a preloaded library's. The loader calls an ifunc's resolver earlier, as it relocates the library.
//
// Such work must call no imported function. The program may have replaced it with one whose own
// relocation is still to come.
#pragma once

#include "api/loaded_object.hpp"

// The constructor does nothing but keep the ifunc in the link.
#define LFALLOC_RUN_AT_RELOCATION(function)                                                        \
  extern "C" [[gnu::used]] void (*lfalloc_resolve_##function())() {                                \
    function();                                                                                    \
    return [] {};                                                                                  \
  }                                                                                                \
  [[gnu::ifunc("lfalloc_resolve_" #function), gnu::visibility("hidden")]] void after_##function(); \
  [[gnu::constructor]] static void keep_##function() { after_##function(); }

// Both may be missing from a static program.
[[gnu::weak, gnu::visibility("default")]] extern r_debug g_loader_state asm("_r_debug");
[[gnu::weak, gnu::visibility("hidden")]] extern Elf64_Dyn g_own_dynamic_section asm("_DYNAMIC");

namespace lfalloc::api {

// The list starts with the objects that came with the program, in the order of symbol lookup.
// It cannot change during relocation.
inline const link_map* first_loaded() {
  return &g_loader_state == nullptr ? nullptr : g_loader_state.r_map;
}

inline bool holds_this_code(const link_map& map) { return map.l_ld == &g_own_dynamic_section; }

}  // namespace lfalloc::api
