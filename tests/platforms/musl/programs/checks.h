/* The cases of one program, which is preloaded with lfalloc or linked to it. */
#pragma once

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include <lfalloc/lfalloc.h>

#pragma weak lfalloc_is_active
#pragma weak lfalloc_purge
#pragma weak lfalloc_stats_read
#pragma weak lfalloc_profile_write

#define REQUIRE(claim)                                                   \
  do {                                                                   \
    if (claim) break;                                                    \
    fprintf(stderr, "%s:%d: expected %s\n", __FILE__, __LINE__, #claim); \
    _Exit(EXIT_FAILURE);                                                 \
  } while (0)

static inline struct lfalloc_stats read_stats(void) {
  struct lfalloc_stats stats;
  lfalloc_stats_read(&stats, NULL, 0);
  return stats;
}

/* Enough calls to earn a thread its cache. */
static inline void get_busy(void) {
  for (size_t round = 0; round < 600; ++round) free(malloc(16 + round));
}

static inline void run_thread(void* (*work)(void*), void* argument) {
  pthread_t thread;
  REQUIRE(pthread_create(&thread, NULL, work, argument) == 0 && pthread_join(thread, NULL) == 0);
}

/* calls.c */
void entry_points(void);
void libc_blocks(void);
void libc_handle(void);

/* threads.c */
void thread_exit(void);
void unseen_exit(void);
void destructor_rounds(void);
void timer_threads(void);
void smallest_stack(void);
void fork_with_threads(void);
void purger(void);

/* inspection.c */
void profile(void);
void profile_during_dlopen(void);
void profile_at_exit(void);
void use_after_free(void);
