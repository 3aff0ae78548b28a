#include "api/replace/cxx_runtime_lookup.hpp"

#include <elf.h>
#include <link.h>

#include <span>

#include "core/platform/base.hpp"
#include "libc/loaded_object.hpp"

namespace lfalloc::api {
namespace {

using libc::LoadedObject;

// A runtime defines this, which sets it apart from an allocator that defines operator new. Code
// that can catch refers to it, and that reference is never bound lazily.
constexpr const char* kPersonality = "__gxx_personality_v0";

// Calls visit(object, holds_caller) until it returns true.
template <class Visit>
void visit_loaded_objects(Caller caller, Visit visit) {
  auto step = [&](const dl_phdr_info& info) {
    const Elf64_Dyn* dynamic = nullptr;
    bool holds_caller = false;
    for (const Elf64_Phdr& segment : std::span(info.dlpi_phdr, info.dlpi_phnum)) {
      const Elf64_Addr start = info.dlpi_addr + segment.p_vaddr;
      if (segment.p_type == PT_DYNAMIC) dynamic = std::bit_cast<const Elf64_Dyn*>(start);
      if (segment.p_type == PT_LOAD) holds_caller |= address_of(caller) - start < segment.p_memsz;
    }
    return visit(LoadedObject(info.dlpi_addr, dynamic), holds_caller);
  };
  dl_iterate_phdr(
      [](dl_phdr_info* info, std::size_t /*size*/, void* context) {
        return (*static_cast<decltype(step)*>(context))(*info) ? 1 : 0;
      },
      &step);
}

const void* personality_of(Caller caller) {
  const void* personality = nullptr;
  visit_loaded_objects(caller, [&](const LoadedObject& object, bool holds_caller) {
    if (!holds_caller) return false;
    void* const* reference = object.reference_to({kPersonality});
    personality = reference != nullptr ? *reference : object.find(kPersonality);
    return true;
  });
  return personality;
}

}  // namespace

void* find_in_runtime(Caller caller, const char* name) {
  const void* wanted = personality_of(caller);
  void* found = nullptr;
  visit_loaded_objects(caller, [&](const LoadedObject& object, bool /*holds_caller*/) {
    const void* personality = object.find(kPersonality);
    void* definition = personality != nullptr ? object.find(name) : nullptr;
    if (definition == nullptr) return false;
    if (found == nullptr || personality == wanted) found = definition;
    return personality == wanted;
  });
  return found;
}

}  // namespace lfalloc::api
