#include "debug/inspect/loaded_objects.hpp"

#include <dlfcn.h>

#include <array>
#include <span>

#include "debug/inspect/kernel.hpp"
#include "libc/loader.hpp"

namespace lfalloc::inspect {

#ifdef DLFO_EH_SEGMENT_TYPE

// Unlike every older way to ask the loader, this takes no lock and is async-signal-safe.
LoadedObject object_at(std::uintptr_t address) {
  dl_find_object object;
  if (_dl_find_object(reinterpret_cast<void*>(address), &object) != 0) return {};
  return {true,
          object.dlfo_eh_frame,
          object.dlfo_link_map->l_name,
          object.dlfo_link_map->l_addr,
          address_of(object.dlfo_map_start),
          address_of(object.dlfo_map_end)};
}

#else

namespace {

struct Extent {
  std::uintptr_t start = UINTPTR_MAX;
  std::uintptr_t end = 0;
  const void* table = nullptr;

  [[nodiscard]] bool holds(std::uintptr_t address) const {
    return address >= start && address < end;
  }
};

Extent extent_of(std::uintptr_t bias, std::span<const Elf64_Phdr> segments) {
  Extent extent;
  for (const Elf64_Phdr& segment : segments) {
    const std::uintptr_t start = bias + segment.p_vaddr;
    if (segment.p_type == PT_GNU_EH_FRAME) extent.table = std::bit_cast<const void*>(start);
    if (segment.p_type != PT_LOAD) continue;
    extent.start = std::min(extent.start, start);
    extent.end = std::max(extent.end, start + segment.p_memsz);
  }
  return extent;
}

// Before glibc 2.35 this is the only way, and it takes the loader's lock. musl takes its lock only
// to go on from the first object, which is the program, so it is asked about that alone.
LoadedObject ask_loader(std::uintptr_t address) {
  struct Search {
    std::uintptr_t address;
    LoadedObject result;
  } search{address, {}};
  const auto visit = [](dl_phdr_info* object, std::size_t, void* data) -> int {
    auto& [wanted, result] = *static_cast<Search*>(data);
    const Extent extent = extent_of(object->dlpi_addr, {object->dlpi_phdr, object->dlpi_phnum});
    if (extent.holds(wanted)) {
      result = {
          true,         extent.table, libc::kIsMusl ? "" : object->dlpi_name, object->dlpi_addr,
          extent.start, extent.end};
    }
    return result.found || libc::kIsMusl;
  };
  dl_iterate_phdr(visit, &search);
  return search.result;
}

// A copy of the loader's list of libraries. musl only appends to that, so racers store the same
// values in an entry, and none waits for another.
struct Library {
  Atomic<const link_map*> map;
  Atomic<std::uintptr_t> start;
  Atomic<std::uintptr_t> end;
  Atomic<const void*> table;
};
constinit std::array<Library, 2048> g_libraries{};
constinit Atomic<std::size_t> g_library_count{0};

// A dlopen that fails frees the entries that it has appended, so one is followed only if it is
// there both before and after a moment at which no dlopen is under way.
const link_map* next_for_good(const r_debug& loader, const link_map& map) {
  const link_map* next = __atomic_load_n(&map.l_next, __ATOMIC_ACQUIRE);
  const bool is_settled =
      __atomic_load_n(&loader.r_state, __ATOMIC_ACQUIRE) == loader.RT_CONSISTENT;
  return is_settled && __atomic_load_n(&map.l_next, __ATOMIC_ACQUIRE) == next ? next : nullptr;
}

// Empty for the rare library that was linked to start at another address than 0.
Extent extent_of(const link_map& map) {
  if (!is_readable(map.l_addr)) return {};
  const auto* header = std::bit_cast<const Elf64_Ehdr*>(map.l_addr);
  if (__builtin_memcmp(header->e_ident, ELFMAG, SELFMAG) != 0) return {};
  const auto* segments = std::bit_cast<const Elf64_Phdr*>(map.l_addr + header->e_phoff);
  const Extent extent = extent_of(map.l_addr, {segments, header->e_phnum});
  return extent.holds(address_of(map.l_ld)) ? extent : Extent{};
}

// False if there is no library of that index yet.
bool copy_library(std::size_t index) {
  const r_debug* loader = libc::loader_state();
  if (loader == nullptr || loader->r_map == nullptr || index == g_libraries.size()) return false;
  const link_map* map = next_for_good(
      *loader, index == 0 ? *loader->r_map : *g_libraries[index - 1].map.load(kRelaxed));
  if (map == nullptr) return false;
  const Extent extent = extent_of(*map);
  Library& library = g_libraries[index];
  library.map.store(map, kRelaxed);
  library.start.store(extent.start, kRelaxed);
  library.end.store(extent.end, kRelaxed);
  library.table.store(extent.table, kRelaxed);
  g_library_count.compare_exchange_strong(index, index + 1, kSeqCst);
  return true;
}

LoadedObject library_at(std::uintptr_t address) {
  for (std::size_t i = 0; i < g_library_count.load(kAcquire) || copy_library(i); ++i) {
    const Library& library = g_libraries[i];
    if (address >= library.start.load(kRelaxed) && address < library.end.load(kRelaxed)) {
      const link_map& map = *library.map.load(kRelaxed);
      return {true,       library.table.load(kRelaxed), map.l_name,
              map.l_addr, library.start.load(kRelaxed), library.end.load(kRelaxed)};
    }
  }
  return {};
}

}  // namespace

LoadedObject object_at(std::uintptr_t address) {
  const LoadedObject object = ask_loader(address);
  return object.found || !libc::kIsMusl ? object : library_at(address);
}

#endif

void note_loaded_objects() {
  if constexpr (libc::kIsMusl) object_at(0);
}

}  // namespace lfalloc::inspect
