/* host LIBRARY: a program on musl's malloc opens a library that has the lfalloc_* calls, while one
 * of its threads is running already. */
#include <dlfcn.h>

#include "checks.h"

static pthread_barrier_t opened;
static void* library;

static size_t cached_bytes(void) {
  __typeof__(lfalloc_stats_read)* read = dlsym(library, "lfalloc_stats_read");
  struct lfalloc_stats stats;
  read(&stats, NULL, 0);
  return stats.cached_bytes;
}

static void* work(void* unused) {
  pthread_barrier_wait(&opened);
  __typeof__(lfalloc_malloc)* allocate = dlsym(library, "lfalloc_malloc");
  __typeof__(lfalloc_free)* release = dlsym(library, "lfalloc_free");
  for (size_t size = 1; size < 1000; ++size) release(allocate(size));
  REQUIRE(cached_bytes() != 0 && dlclose(library) == 0);
  return unused;
}

int main(int argc, char** argv) {
  pthread_t thread;
  REQUIRE(argc == 2 && pthread_barrier_init(&opened, NULL, 2) == 0);
  REQUIRE(pthread_create(&thread, NULL, work, NULL) == 0);
  library = dlopen(argv[1], RTLD_NOW);
  if (library == NULL) fprintf(stderr, "%s\n", dlerror());
  REQUIRE(library != NULL);
  pthread_barrier_wait(&opened);
  REQUIRE(pthread_join(thread, NULL) == 0 && cached_bytes() == 0);
  return EXIT_SUCCESS;
}
