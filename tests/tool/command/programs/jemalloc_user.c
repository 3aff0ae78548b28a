// Frees a block of mallocx with free, which works only if one allocator serves both.
#include <jemalloc/jemalloc.h>
#include <stdio.h>

void use_jemalloc(void) {
  void* volatile block = mallocx(100, 0);
  free(block);
  const char* version = "none";
  size_t length = sizeof version;
  mallctl("version", &version, &length, NULL, 0);
  printf("version %s\n", version);
}
