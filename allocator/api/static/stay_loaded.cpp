// Threads run the allocator's exit hook after a dlclose, and blocks outlive it. So a plugin that
// contains the static library must stay loaded, whatever flags it was linked with.
#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include <cerrno>

#include "core/platform/base.hpp"
#include "libc/differences.hpp"

// The linker's name for the header of the program or library that it is making.
[[gnu::visibility("hidden")]] extern const ElfW(Ehdr) g_own_elf_header asm("__ehdr_start");

namespace lfalloc::api {
namespace {

[[gnu::constructor(101)]] void stay_loaded() {
  if constexpr (!libc::kUnloadsLibraries) return;
  if (address_of(&g_own_elf_header) + g_own_elf_header.e_phoff == getauxval(AT_PHDR)) return;
  const int saved = errno;
  // Naming dlopen would earn every fully static program a warning from the linker.
  auto* open = reinterpret_cast<decltype(&dlopen)>(dlsym(RTLD_DEFAULT, "dlopen"));
  Dl_info self{};
  if (open != nullptr && dladdr(&g_own_elf_header, &self) != 0) {
    open(self.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
  }
  errno = saved;
}

}  // namespace
}  // namespace lfalloc::api
