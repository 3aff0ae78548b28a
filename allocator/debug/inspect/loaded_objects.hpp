// Tells which program or library holds an address.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::inspect {

struct LoadedObject {
  bool found = false;
  const void* table = nullptr;  // its .eh_frame_hdr, if it has one
  const char* name = "";        // empty for the program
  std::uintptr_t bias = 0;      // how far it lies from its addresses as linked
  std::uintptr_t start = 0;     // of its first segment, where its ELF header usually is
  std::uintptr_t end = 0;
};

// Any address is safe.
LoadedObject object_at(std::uintptr_t address);

// On musl, no library is learned of while a dlopen is under way. Those that are loaded now will
// be found even then.
void note_loaded_objects();

}  // namespace lfalloc::inspect
