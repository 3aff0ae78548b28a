// Calls use_jemalloc, from the plugin that is named or wherever it is linked. Without either it
// says whether jemalloc seems to be there, as folly and RocksDB find out.
#include <dlfcn.h>
#include <stdio.h>

__attribute__((weak)) void use_jemalloc(void);
__attribute__((weak)) int mallctlbymib(const size_t*, size_t, void*, size_t*, void*, size_t);

int main(int argc, char** argv) {
  void (*use)(void) = use_jemalloc;
  if (argc > 1) {
    void* plugin = dlopen(argv[1], RTLD_NOW);
    if (plugin == NULL) return 2;
    *(void**)&use = dlsym(plugin, "use_jemalloc");
  }
  if (use != NULL) {
    use();
  } else {
    puts(mallctlbymib != NULL ? "found" : "absent");
  }
  return 0;
}
