// Some lookups reach libc without passing lfalloc: those of a plugin opened with RTLD_DEEPBIND, and
// dlsym on libc's handle. They would bring libc's malloc into a process whose blocks are ours.
// So the allocator's entries in libc's symbol table, in memory, are pointed at our functions.
#include <elf.h>
#include <link.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <span>

#include "api/replace/load_time.hpp"
#include "core/platform/base.hpp"
#include "libc/loader.hpp"

namespace lfalloc::api {
namespace {

using libc::LoadedObject;

// reallocarray is left out, since libc's calls whichever realloc is in force.
constexpr auto kRedirectedNames = std::to_array<const char*>(
    {"malloc",        "free",           "calloc",         "realloc",
     "memalign",      "aligned_alloc",  "posix_memalign", "valloc",
     "pvalloc",       "cfree",          "free_sized",     "free_aligned_sized",
     "malloc_trim",   "mallopt",        "mallinfo",       "malloc_usable_size",
     "mallinfo2",     "malloc_stats",   "malloc_info",    "__libc_malloc",
     "__libc_free",   "__libc_calloc",  "__libc_realloc", "__libc_memalign",
     "__libc_valloc", "__libc_pvalloc", "__libc_mallopt", "__libc_mallinfo"});

// The redirection dirties about 14 pages, which a process that cannot look anything up is spared.
bool process_uses_loader() {
  for (const link_map* map = libc::first_loaded(); map != nullptr; map = map->l_next) {
    if (LoadedObject(*map).reference_to({"dlopen", "dlmopen", "dlsym", "dlvsym"}) != nullptr) {
      return true;
    }
  }
  return false;
}

// PROT_NONE if no segment holds `address`.
int protection_at(const link_map& map, std::uintptr_t address) {
  const auto* header = std::bit_cast<const Elf64_Ehdr*>(map.l_addr);
  if (header == nullptr) return PROT_NONE;
  const auto* segments = std::bit_cast<const Elf64_Phdr*>(map.l_addr + header->e_phoff);
  for (const Elf64_Phdr& segment : std::span(segments, header->e_phnum)) {
    if (segment.p_type != PT_LOAD || address - map.l_addr - segment.p_vaddr >= segment.p_memsz)
      continue;
    return PROT_READ | ((segment.p_flags & PF_W) != 0 ? PROT_WRITE : 0) |
           ((segment.p_flags & PF_X) != 0 ? PROT_EXEC : 0);
  }
  return PROT_NONE;
}

void redirect_symbols(const link_map& libc_map, const LoadedObject& own) {
  const LoadedObject libc(libc_map);
  auto* protect = libc.find<int(std::uintptr_t, std::size_t, int)>("mprotect");
  auto* page_size = libc.find<int()>("getpagesize");
  if (protect == nullptr || page_size == nullptr || own.definition("malloc") == nullptr) return;

  std::uintptr_t start = UINTPTR_MAX;
  std::uintptr_t end = 0;
  for (const char* name : kRedirectedNames) {
    if (const Elf64_Sym* symbol = libc.definition(name)) {
      start = std::min(start, address_of(symbol));
      end = std::max(end, address_of(symbol + 1));
    }
  }
  start &= -static_cast<std::uintptr_t>(page_size());
  const int protection = protection_at(libc_map, end - 1);
  // Pages that are shared with code stay executable throughout: a hardened kernel may refuse this
  // call, which is harmless, but must not get to refuse the way back.
  if (protection == PROT_NONE || protect(start, end - start, protection | PROT_WRITE) != 0) return;
  for (const char* name : kRedirectedNames) {
    Elf64_Sym* symbol = libc.definition(name);
    const void* function = own.find(name);
    if (symbol != nullptr && function != nullptr) {
      symbol->st_value = address_of(function) - libc_map.l_addr;
    }
  }
  protect(start, end - start, protection);
}

// Only a copy of lfalloc that comes ahead of libc stands in for it. One that dlopen brings does
// not.
void redirect_libc() {
  const link_map* own = nullptr;
  for (const link_map* map = libc::first_loaded(); map != nullptr; map = map->l_next) {
    if (libc::holds_this_code(*map)) own = map;
    if (!libc::is_libc(*map)) continue;
    if (own != nullptr && process_uses_loader()) redirect_symbols(*map, LoadedObject(*own));
    return;
  }
}

}  // namespace

LFALLOC_RUN_AT_RELOCATION(redirect_libc)

}  // namespace lfalloc::api
