/* Runs before lfalloc's constructor: preloaded ahead of it, or linked in with a higher priority. */
#include "checks.h"

static void* work(void* unused) {
  get_busy();
  return unused;
}

__attribute__((constructor(100))) static void before_lfalloc(void) {
  const char* keys = getenv("KEYS_TAKEN");
  if (keys == NULL) return;

  /* musl hands out keys in order, under a lock that no allocation may wait for. */
  pthread_key_t first = 0;
  pthread_key_t key = 0;
  REQUIRE(pthread_key_create(&first, NULL) == 0);
  get_busy();
  run_thread(work, NULL);
  REQUIRE(pthread_key_create(&key, NULL) == 0 && key == first + 1);

  for (int count = 2; count < atoi(keys); ++count) REQUIRE(pthread_key_create(&key, NULL) == 0);
  if (getenv("CLEAR_ENVIRONMENT") != NULL) clearenv();
}
