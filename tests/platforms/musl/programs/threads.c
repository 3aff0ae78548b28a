/* How threads start and end on musl. */
#include <limits.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "checks.h"

static void* work_with_cache(void* unused) {
  const size_t before = read_stats().cached_bytes;
  get_busy();
  REQUIRE(read_stats().cached_bytes > before);
  return unused;
}

/* No purge comes between, so only the key's destructor can have emptied the cache. */
void thread_exit(void) {
  lfalloc_purge();
  for (int i = 0; i < 200; ++i) {
    run_thread(work_with_cache, NULL);
    REQUIRE(read_stats().cached_bytes == 0);
  }
}

static void expect_no_caches_to_pile_up(void* (*work)(void*)) {
  for (int i = 0; i < 50; ++i) run_thread(work, NULL);
  const size_t before = read_stats().bookkeeping_bytes;
  for (int i = 0; i < 500; ++i) run_thread(work, NULL);
  REQUIRE(read_stats().bookkeeping_bytes <= before + 512 * 1024);
  lfalloc_purge();
  REQUIRE(read_stats().cached_bytes == 0);
}

static void* just_work(void* unused) {
  get_busy();
  return unused;
}

void unseen_exit(void) {
  pthread_key_t key;
  REQUIRE(pthread_key_create(&key, NULL) != 0);
  lfalloc_purge();
  run_thread(work_with_cache, NULL);
  expect_no_caches_to_pile_up(just_work);
}

static pthread_key_t round_key;
static uintptr_t first_busy_round;

static void destroy_in_rounds(void* value) {
  if ((uintptr_t)value >= first_busy_round) get_busy();
  pthread_setspecific(round_key, (char*)value + 1);
}

static void* set_round_key(void* unused) {
  if (first_busy_round == 0) get_busy();
  pthread_setspecific(round_key, (void*)1);
  return unused;
}

/* lfalloc's key is older, so in the last round its destructor has had its turn. */
void destructor_rounds(void) {
  REQUIRE(pthread_key_create(&round_key, destroy_in_rounds) == 0);
  for (; first_busy_round <= PTHREAD_DESTRUCTOR_ITERATIONS; ++first_busy_round) {
    expect_no_caches_to_pile_up(set_round_key);
  }
}

static sem_t ticks;

static void on_tick(union sigval unused) {
  get_busy();
  sem_post(&ticks);
}

/* musl keeps one thread for a timer. After each call it runs the key destructors and clears the
 * thread-local data. */
void timer_threads(void) {
  struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_tick};
  const struct itimerspec once = {.it_value.tv_nsec = 1};
  timer_t timer;
  REQUIRE(sem_init(&ticks, 0, 0) == 0 && timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
  size_t before = 0;
  for (int tick = 0; tick < 300; ++tick) {
    REQUIRE(timer_settime(timer, 0, &once, NULL) == 0 && sem_wait(&ticks) == 0);
    if (tick == 50) before = read_stats().bookkeeping_bytes;
  }
  REQUIRE(read_stats().bookkeeping_bytes <= before + 512 * 1024);
}

static void* use_every_size(void* unused) {
  get_busy();
  void* block = NULL;
  for (size_t size = 1; size < 200000000; size *= 3) {
    if ((block = realloc(block, size)) == NULL) abort();
    free(aligned_alloc(65536, size));
  }
  free(block);
  lfalloc_purge();
  return unused;
}

/* That is 2 KiB on musl. */
void smallest_stack(void) {
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  REQUIRE(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN) == 0);
  REQUIRE(pthread_create(&thread, &attributes, use_every_size, NULL) == 0);
  REQUIRE(pthread_join(thread, NULL) == 0);
}

static void* start_threads_forever(void* unused) {
  for (;;) run_thread(just_work, unused);
}

/* musl's fork does not take the lock of the keys, so the child may inherit it from a thread that
 * was ending. */
void fork_with_threads(void) {
  pthread_t thread;
  REQUIRE(pthread_create(&thread, NULL, start_threads_forever, NULL) == 0);
  for (int round = 0; round < 20; ++round) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(60);
      use_every_size(NULL);
      run_thread(use_every_size, NULL);
      _exit(0);
    }
    int status = -1;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
  }
}

/* Without the purger the wait lasts until main's alarm. */
void purger(void) {
  void* blocks[16];
  for (size_t i = 0; i < 16; ++i) blocks[i] = memset(malloc(1 << 20), 1, 1 << 20);
  for (size_t i = 0; i < 16; i += 4) free(blocks[i]);
  const size_t retained = read_stats().retained_bytes;
  REQUIRE(retained >= 2 << 20);
  while (read_stats().retained_bytes >= retained) usleep(100000);
  /* The process must end with this thread. */
  pthread_exit(NULL);
}
