/* Prints which mistakes the process's malloc stops: a column of the table in
 * docs/using/heap-bugs.md. */
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <threads.h>
#include <unistd.h>

/* NOLINTBEGIN(clang-analyzer-unix.Malloc) */
enum { kWarmBlocks = 16 };
static size_t size;
static char* volatile blocks[kWarmBlocks];

static _Atomic int is_freed;

static int release(void* block) {
  while (!is_freed) thrd_yield();
  free(block);
  return 0;
}

static void allocate_more(void) {
  for (int count = 0; count < 4; ++count) blocks[count] = malloc(size);
}

static void twice_in_a_row(char* block) {
  free(block);
  free(block);
}

static void twice_with_another_between(char* block) {
  free(block);
  free(blocks[9]);
  free(block);
}

static void again_from_another_thread(char* block) {
  thrd_t thread;
  thrd_create(&thread, release, block);
  free(block);
  is_freed = 1;
  thrd_join(thread, NULL);
}

static void free_at_16(char* block) { free(block + 16); }
static void free_at_1(char* block) { free(block + 1); }

static void store_pointer(char* block) {
  static _Alignas(16) char target[64];
  free(blocks[9]);
  free(block);
  *(char* volatile*)block = target;
  allocate_more();
}

static void overflow_into_free_neighbour(char* block) {
  char* end = block + malloc_usable_size(block);
  for (int index = 0; index < kWarmBlocks; ++index) {
    if (blocks[index] >= end && blocks[index] - end <= 16) free(blocks[index]);
  }
  memset(end, 'A', 24);
  allocate_more();
}

static void write_deep_after_free(char* block) {
  free(block);
  block[40] ^= 1;
  allocate_more();
}

static int is_stopped(void (*mistake)(char*)) {
  fflush(stdout);
  if (fork() == 0) {
    close(STDERR_FILENO);
    for (int round = 0; round < 100; ++round) {
      for (int index = 0; index < kWarmBlocks; ++index) free(blocks[index]);
      for (int index = 0; index < kWarmBlocks; ++index)
        blocks[index] = memset(malloc(size), 0, size);
    }
    /* One that has a neighbour after it. */
    for (int index = 0; index < 8 * kWarmBlocks; ++index) {
      char* block = blocks[index / kWarmBlocks];
      const size_t gap = (size_t)(blocks[index % kWarmBlocks] - block) - malloc_usable_size(block);
      if (gap > 16) continue;
      mistake(block);
      _exit(0);
    }
    _exit(1);
  }
  int status = 0;
  wait(&status);
  if (WIFEXITED(status) && WEXITSTATUS(status) != 0) abort();
  return WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT;
}

int main(void) {
  static const struct {
    const char* name;
    void (*commit)(char*);
  } mistakes[] = {
      {"free(a); free(a)", twice_in_a_row},
      {"free(a); free(b); free(a)", twice_with_another_between},
      {"a second free from another thread", again_from_another_thread},
      {"free(a + 16)", free_at_16},
      {"free(a + 1)", free_at_1},
      {"a pointer stored into a freed block", store_pointer},
      {"an overflow into a free neighbour", overflow_into_free_neighbour},
      {"a write further into a freed block", write_deep_after_free},
  };
  static const size_t sizes[] = {48, 2000, 40000};
  for (size_t row = 0; row < sizeof mistakes / sizeof mistakes[0]; ++row) {
    printf("%s:", mistakes[row].name);
    for (size_t column = 0; column < 3; ++column) {
      size = sizes[column];
      if (is_stopped(mistakes[row].commit)) printf(" %zu", size);
    }
    printf("\n");
  }
  return 0;
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */
