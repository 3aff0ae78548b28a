// Threads run the allocator's exit hook after a dlclose, and blocks outlive it. So a plugin that
// contains the static library must stay loaded, whatever flags it was linked with.
#include <dlfcn.h>
#include <link.h>

#include <cerrno>

#include "libc/differences.hpp"
#include "libc/loader.hpp"

namespace lfalloc::api {
namespace {

[[gnu::constructor(101)]] void stay_loaded() {
  if constexpr (!libc::kUnloadsLibraries) return;
  if (libc::is_part_of_program()) return;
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
