/* Leaves blocks in every part of several thread caches, prints its statistics in the format that
 * its first argument numbers, and closes its output. It then waits for a byte of input: after an
 * 'x' it becomes another program. With a second argument its main thread has exited by then. */
#define _GNU_SOURCE
#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <lfalloc/lfalloc.h>

#ifndef LINKED
#pragma weak lfalloc_stats_write
#endif

enum { kThreads = 3, kBlocks = 20000 };

static pthread_barrier_t g_quiet;
static pthread_t g_main;
static int g_format;

static void use_heap(void) {
  void** blocks = malloc(kBlocks * sizeof *blocks);
  for (size_t round = 0; round < 3; ++round) {
    for (size_t i = 0; i < kBlocks; ++i) {
      blocks[i] = malloc(i % 1000 == 0 ? 40 * i : i % 50 == 0 ? i : 16 + i % 7 * 40);
    }
    for (size_t i = 0; i < kBlocks; ++i) {
      if (round < 2 || i % 3 != 0) free(blocks[i * 7919 % kBlocks]);
    }
  }
  blocks[0] = malloc((size_t)300 << 20);
}

static void* work(void* unused) {
  use_heap();
  pthread_barrier_wait(&g_quiet);
  for (;;) pause();
  return unused;
}

static void* report(void* after_main) {
  if (after_main != NULL) pthread_join(g_main, NULL);
  int (*volatile write_statistics)(int, int) = lfalloc_stats_write;
  if (write_statistics != NULL) write_statistics(STDOUT_FILENO, g_format);
  close(STDOUT_FILENO);
  char order = 0;
  if (read(STDIN_FILENO, &order, 1) == 1 && order == 'x')
    execlp("sleep", "sleep", "100", (char*)NULL);
  _exit(0);
}

int main(int argc, char** argv) {
  g_format = atoi(argv[1]);
  /* Where Yama lets only an ancestor read a process. */
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  g_main = pthread_self();
  pthread_barrier_init(&g_quiet, NULL, kThreads + 1);
  pthread_t thread;
  for (int i = 0; i < kThreads; ++i) pthread_create(&thread, NULL, work, NULL);
  use_heap();
  pthread_barrier_wait(&g_quiet);
  if (argc == 2) report(NULL);
  pthread_create(&thread, NULL, report, &thread);
  syscall(SYS_exit, 0);
}
