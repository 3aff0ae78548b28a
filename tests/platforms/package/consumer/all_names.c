/* If lfalloc lacked one of these names, a static link would pull in glibc's malloc as well. */
#include <assert.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <lfalloc/lfalloc.h>

static void* use_names(void* unused) {
  for (int round = 0; round < 100; ++round) {
    void* aligned = NULL;
    assert(posix_memalign(&aligned, 64, 10) == 0);
    void* blocks[] = {
        aligned,     malloc(10),       calloc(1, 10),         realloc(NULL, 10),
        valloc(10),  memalign(64, 10), aligned_alloc(64, 64), reallocarray(NULL, 1, 10),
        pvalloc(10), strdup("by libc")};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i) {
      assert(malloc_usable_size(blocks[i]) == lfalloc_usable_size(blocks[i]));
      lfalloc_free(blocks[i]);
    }
    free(lfalloc_malloc(10));
  }
  return unused;
}

int main(int argc, char** argv) {
  assert(lfalloc_is_active());
  pthread_t thread;
  assert(pthread_create(&thread, NULL, use_names, argv) == 0 && pthread_join(thread, NULL) == 0);
  if (fork() == 0) _exit(use_names(NULL) != NULL);
  int status = -1;
  assert(wait(&status) > 0 && status == 0);
  assert(mallopt(M_TRIM_THRESHOLD, 0) == 1 && mallinfo2().arena > 0);
  malloc_trim(0);
  if (argc > 1) {
    malloc_stats();
    malloc_info(0, stdout);
  }
  return 0;
}
