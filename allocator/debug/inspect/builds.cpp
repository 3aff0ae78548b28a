#include "debug/inspect/builds.hpp"

#include <elf.h>
#include <sys/auxv.h>

#include <span>

#include "debug/inspect/kernel.hpp"
#include "debug/inspect/loaded_objects.hpp"
#include "libc/calls.hpp"

namespace lfalloc::inspect {
namespace {

using BuildId = decltype(Build::id);

bool find_id_in(std::uintptr_t notes, const Elf64_Phdr& segment, BuildId& id) {
  if (segment.p_filesz > kLeastPageBytes || !is_readable(notes) ||
      !is_readable(notes + excess(segment.p_filesz, 1))) {
    return false;
  }
  const std::size_t alignment = segment.p_align == 8 ? 8 : 4;
  for (std::size_t at = 0; at + sizeof(Elf64_Nhdr) <= segment.p_filesz;) {
    const auto& note = *std::bit_cast<const Elf64_Nhdr*>(notes + at);
    const std::size_t contents = round_up(at + sizeof note + note.n_namesz, alignment);
    if (contents + note.n_descsz > segment.p_filesz) break;
    if (note.n_type == NT_GNU_BUILD_ID && note.n_namesz == sizeof ELF_NOTE_GNU &&
        __builtin_memcmp(&note + 1, ELF_NOTE_GNU, sizeof ELF_NOTE_GNU) == 0 &&
        note.n_descsz < id.size()) {
      id[0] = static_cast<std::uint8_t>(note.n_descsz);
      __builtin_memcpy(&id[1], std::bit_cast<const void*>(notes + contents), note.n_descsz);
      return true;
    }
    at = round_up(contents + note.n_descsz, alignment);
  }
  return false;
}

// For a program that is static or has gaps, `start` is that of the segment with the address.
std::span<const Elf64_Phdr> segments_of(const LoadedObject& object) {
  if (object.name[0] == '\0' && LFALLOC_LIBC(getauxval)(AT_PHDR) != 0 &&
      object_at(LFALLOC_LIBC(getauxval)(AT_ENTRY)).bias == object.bias) {
    return {std::bit_cast<const Elf64_Phdr*>(LFALLOC_LIBC(getauxval)(AT_PHDR)),
            LFALLOC_LIBC(getauxval)(AT_PHNUM)};
  }
  const auto* header = std::bit_cast<const Elf64_Ehdr*>(object.start);
  if (!is_readable(object.start) || __builtin_memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
      header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) > kLeastPageBytes) {
    return {};
  }
  return {std::bit_cast<const Elf64_Phdr*>(object.start + header->e_phoff), header->e_phnum};
}

BuildId id_of(const LoadedObject& object) {
  BuildId id{};
  for (const Elf64_Phdr& segment : segments_of(object)) {
    if (segment.p_type == PT_NOTE && find_id_in(object.bias + segment.p_vaddr, segment, id)) break;
  }
  return id;
}

}  // namespace

// Another library may have been loaded where an earlier one was, so a known place is read again.
[[gnu::noinline]] void note_builds(SiteIndex& index, std::span<const std::uintptr_t> stack) {
  std::uintptr_t last_start = 0;
  for (const std::uintptr_t address : stack) {
    const LoadedObject object = object_at(address - 1);
    if (!object.found || std::exchange(last_start, object.start) == object.start) continue;
    const BuildId id = id_of(object);
    const auto is_same = [&](const Build& build) {
      return build.address.load(kAcquire) == object.start && build.bias == object.bias &&
             build.id == id;
    };
    if (std::ranges::any_of(index.known_builds(), is_same)) continue;
    const std::size_t number = index.build_count.fetch_add(1, kRelaxed);
    if (number >= kMostBuilds) return;
    index.builds[number].bias = object.bias;
    index.builds[number].id = id;
    index.builds[number].end = object.end;
    index.builds[number].address.store(object.start, kRelease);
  }
}

}  // namespace lfalloc::inspect
