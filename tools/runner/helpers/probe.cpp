// Preloaded first in an untimed run, this records whose malloc each process really calls.
#include <dlfcn.h>
#include <elf.h>
#include <fcntl.h>
#include <link.h>
#include <sys/types.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdlib>
#include <cstring>

#include "runner/helpers/protocol.hpp"

namespace {

// The file that defines malloc, or "" for the program itself.
const char* malloc_provider() {
  // A fixed-address program that takes malloc's address holds an undefined stub of that name. The
  // definition is then the first one after this library.
  void* const scopes[] = {RTLD_DEFAULT, RTLD_NEXT};
  for (void* scope : scopes) {
    void* address = dlsym(scope, "malloc");
    Dl_info info;
    void* symbol = nullptr;
    void* object = nullptr;
    if (dladdr1(address, &info, &symbol, RTLD_DL_SYMENT) == 0 || symbol == nullptr) continue;
    if (static_cast<const ElfW(Sym)*>(symbol)->st_shndx == SHN_UNDEF) continue;
    dladdr1(address, &info, &object, RTLD_DL_LINKMAP);
    return static_cast<const link_map*>(object)->l_name;
  }
  return "";
}

void append_record(const char* path) {
  char program[PATH_MAX] = {};
  if (readlink("/proc/self/exe", program, sizeof program - 1) < 0) program[0] = '?';
  const char* provider = malloc_provider();
  const int file = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
  if (file < 0) return;
  // One write, so that the records of concurrent processes do not mix.
  const iovec record[] = {{program, std::strlen(program) + 1},
                          {const_cast<char*>(provider), std::strlen(provider) + 1}};
  [[maybe_unused]] const ssize_t written = writev(file, record, 2);
  close(file);
}

[[gnu::constructor]] void probe() {
  const int saved = errno;
  if (const char* path = std::getenv(lfalloc::runner::kProbeVariable)) append_record(path);
  errno = saved;
}

}  // namespace
