// The list of objects that the dynamic linker keeps for debuggers. Reading it takes no lock.
#pragma once

#include <elf.h>
#include <link.h>
#include <sys/auxv.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>

#include "libc/differences.hpp"
#include "libc/loaded_object.hpp"

#if LFALLOC_MUSL
[[gnu::weak, gnu::visibility("default")]] extern r_debug* g_loader_state asm("_dl_debug_addr");
#else
[[gnu::weak, gnu::visibility("default")]] extern r_debug g_loader_state asm("_r_debug");
#endif
// May be missing from a static program.
[[gnu::weak, gnu::visibility("hidden")]] extern Elf64_Dyn g_own_dynamic_section asm("_DYNAMIC");
// The linker's name for the header of the program or library that it is making.
[[gnu::visibility("hidden")]] extern const Elf64_Ehdr g_own_elf_header asm("__ehdr_start");

namespace lfalloc::libc {

// The loader also leaves the address of its record in the program's dynamic section.
inline const r_debug* loader_state_in_program() {
  const auto* segments = std::bit_cast<const Elf64_Phdr*>(getauxval(AT_PHDR));
  Elf64_Addr base = 0;
  for (const Elf64_Phdr& segment : std::span(segments, getauxval(AT_PHNUM))) {
    if (segment.p_type == PT_PHDR) base = reinterpret_cast<Elf64_Addr>(segments) - segment.p_vaddr;
    if (segment.p_type != PT_DYNAMIC) continue;
    const LoadedObject program(base, std::bit_cast<const Elf64_Dyn*>(base + segment.p_vaddr));
    return std::bit_cast<const r_debug*>(program.value(DT_DEBUG));
  }
  return nullptr;
}

// May be null in a static program.
inline const r_debug* loader_state() {
#if LFALLOC_MUSL
  return &g_loader_state == nullptr ? nullptr : g_loader_state;
#else
  if (&g_loader_state == nullptr || g_loader_state.r_map != nullptr) return &g_loader_state;
  // A program that names the record has a copy of it, which is empty until the program is
  // relocated.
  const bool is_dynamic = LoadedObject(0, &g_own_dynamic_section).value(DT_NEEDED) != 0;
  return is_dynamic ? loader_state_in_program() : nullptr;
#endif
}

// The list starts with the objects that came with the program, in the order of symbol lookup.
// That part of it never changes, and includes libc.
inline const link_map* first_loaded() {
  const r_debug* loader = loader_state();
  return loader == nullptr ? nullptr : loader->r_map;
}

// The program headers of the object that holds this code.
inline std::span<const Elf64_Phdr> own_segments() {
  const auto header = reinterpret_cast<Elf64_Addr>(&g_own_elf_header);
  return {std::bit_cast<const Elf64_Phdr*>(header + g_own_elf_header.e_phoff),
          g_own_elf_header.e_phnum};
}

inline bool is_part_of_program() {
  return reinterpret_cast<Elf64_Addr>(own_segments().data()) == getauxval(AT_PHDR);
}

// Where a segment of that object starts in memory. The first that is loaded begins with the ELF
// header.
inline Elf64_Addr start_of(const Elf64_Phdr& segment) {
  const auto first = std::ranges::find(own_segments(), Elf64_Word{PT_LOAD}, &Elf64_Phdr::p_type);
  return reinterpret_cast<Elf64_Addr>(&g_own_elf_header) - first->p_vaddr + segment.p_vaddr;
}

inline bool holds_this_code(const link_map& map) { return map.l_ld == &g_own_dynamic_section; }

// musl's libc is the loader too, and each distribution names it differently.
inline bool is_libc(const link_map& map) {
  if constexpr (kIsMusl) return map.l_addr == loader_state()->r_ldbase;
  return LoadedObject(map).has_soname("libc.so.6");
}

// Null in a static program.
inline const link_map* find_libc() {
  const link_map* map = first_loaded();
  while (map != nullptr && !is_libc(*map)) map = map->l_next;
  return map;
}

}  // namespace lfalloc::libc
