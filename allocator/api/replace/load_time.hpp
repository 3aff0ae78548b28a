// For work that must come before every constructor: those of a program's own libraries run ahead of
// a preloaded library's. The loader calls an ifunc's resolver earlier, as it relocates the library.
//
// Such work must call no imported function. The program may have replaced it with one whose own
// relocation is still to come.
//
// musl has no ifuncs, so there the work is done by an early constructor, and calls may precede it.
#pragma once

#include "libc/differences.hpp"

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
