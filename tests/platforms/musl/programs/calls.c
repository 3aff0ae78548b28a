/* The allocation calls, made by the program and by musl. */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <locale.h>
#include <malloc.h>
#include <regex.h>
#include <stdint.h>
#include <string.h>

#include "checks.h"

static void release(void* block, size_t size, size_t alignment) {
  REQUIRE(block != NULL && (uintptr_t)block % alignment == 0 && malloc_usable_size(block) >= size);
  const size_t live = read_stats().live_bytes;
  free(block);
  REQUIRE(read_stats().live_bytes + size <= live);
}

void entry_points(void) {
  for (size_t size = 1; size < 200000000; size = size * 7 + 3) {
    errno = 0;
    char* zeroed = calloc(1, size);
    REQUIRE(zeroed != NULL && zeroed[0] == 0 && zeroed[size - 1] == 0);
    zeroed[size - 1] = 'x';
    char* grown = reallocarray(zeroed, 2, size);
    REQUIRE(grown != NULL && grown[size - 1] == 'x');
    release(realloc(grown, size), size, 16);
    release(malloc(size), size, 16);
    release(valloc(size), size, 4096);
    for (size_t alignment = 8; alignment <= 2 << 20; alignment *= 8) {
      void* block = NULL;
      REQUIRE(posix_memalign(&block, alignment, size) == 0);
      release(block, size, alignment);
      release(aligned_alloc(alignment, size), size, alignment);
      release(memalign(alignment, size), size, alignment);
    }
    REQUIRE(errno == 0);
  }
  const volatile size_t too_much = SIZE_MAX / 2 + 1;
  REQUIRE(malloc(too_much) == NULL && errno == ENOMEM);
}

static void allocate_at_exit(void) { get_busy(); }

void libc_blocks(void) {
  release(strdup("text"), 5, 16);
  release(realpath("/", NULL), 2, 16);
  char* text = NULL;
  REQUIRE(asprintf(&text, "%5000d", 1) == 5000);
  release(text, 5001, 16);

  size_t size = 0;
  FILE* stream = open_memstream(&text, &size);
  REQUIRE(fprintf(stream, "%100000d\n", 1) > 0 && fclose(stream) == 0);
  char* line = malloc(1);
  size_t capacity = 1;
  stream = fmemopen(text, size, "r");
  REQUIRE(getline(&line, &capacity, stream) == 100001 && fclose(stream) == 0);
  release(line, capacity, 16);
  release(text, size, 16);

  regex_t pattern;
  REQUIRE(regcomp(&pattern, "(a|b)*c", REG_EXTENDED) == 0 && closedir(opendir("/")) == 0);
  regfree(&pattern);

  /* These use musl's internal heap, which lives beside lfalloc's. */
  for (int i = 0; i < 100; ++i) REQUIRE(atexit(allocate_at_exit) == 0);
  freelocale(duplocale(newlocale(LC_ALL_MASK, "xx_XX.UTF-8", NULL)));
  REQUIRE(dlopen("/no/such/library.so", RTLD_NOW) == NULL && dlerror() != NULL);
}

/* As Python's ctypes finds free. */
void libc_handle(void) {
  void* libc = dlopen("libc.so", RTLD_NOW);
  REQUIRE(libc != NULL && dlsym(libc, "free") == dlsym(RTLD_DEFAULT, "free"));
  void* (*libc_malloc)(size_t) = dlsym(libc, "malloc");
  release(libc_malloc(100), 100, 16);
}
