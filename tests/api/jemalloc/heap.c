// That the add-on tells the truth about lfalloc's heap, and acts on it. With an argument, it prints
// the statistics with those options instead.
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <time.h>

#include <lfalloc/lfalloc.h>

#include "support.h"
#include "support/libc_override.h"

static void* blocks[100000];

static struct lfalloc_stats totals(void) {
  struct lfalloc_stats now;
  lfalloc_stats_read(&now, NULL, 0);
  return now;
}

static void compare_statistics(void) {
  refresh();
  const struct lfalloc_stats now = totals();
  EXPECT(read_size("stats.allocated") == now.live_bytes);
  EXPECT(read_size("stats.active") == now.live_bytes + now.cached_bytes + now.slack_bytes);
  EXPECT(read_size("stats.resident") + read_size("stats.retained") ==
         now.mapped_bytes + now.bookkeeping_bytes);
  EXPECT(read_size("stats.arenas.0.pdirty") * read_size("arenas.page") == now.retained_bytes);
  EXPECT(read_size("stats.arenas.0.tcache_bytes") == now.cached_bytes);
  size_t in_bins = 0;
  for (unsigned bin = 0; bin < read_unsigned("arenas.nbins"); ++bin) {
    char name[80];
    snprintf(name, sizeof name, "arenas.bin.%u.size", bin);
    const size_t size = read_size(name);
    snprintf(name, sizeof name, "stats.arenas.4096.bins.%u.curregs", bin);
    in_bins += size * read_size(name);
  }
  EXPECT(in_bins == read_size("stats.arenas.0.small.allocated"));
  EXPECT(in_bins + read_size("stats.arenas.0.large.allocated") == now.live_bytes);
}

static void learn_a_class_then_purge(void) {
  const size_t size = 264;
  const size_t promised = nallocx(size, 0);
  // Classes are learned only at the peak, which a trim forgets.
  malloc_trim(0);
  for (size_t i = 0; i < COUNT(blocks); ++i) blocks[i] = malloc(size);
  void* last = blocks[COUNT(blocks) - 1];
  EXPECT(sallocx(last, 0) < sallocx(blocks[0], 0));
  EXPECT(sallocx(last, 0) >= promised && nallocx(size, 0) == promised);
  compare_statistics();

  mallopt(M_TRIM_THRESHOLD, -1);
  for (size_t i = 0; i < COUNT(blocks); ++i) free(blocks[i]);
  compare_statistics();
  for (int round = 0; round < 1000; ++round) free(malloc(size));
  bool has_cache = false;
  size_t length = sizeof has_cache;
  EXPECT(mallctl("thread.tcache.enabled", &has_cache, &length, NULL, 0) == 0);
  EXPECT(has_cache == (totals().cached_bytes != 0));
  EXPECT(mallctl("thread.tcache.flush", NULL, NULL, NULL, 0) == 0);
  EXPECT(totals().cached_bytes == 0 && totals().retained_bytes > 20 * MIB);
  EXPECT(mallctl("arena.0.purge", NULL, NULL, NULL, 0) == 0);
  EXPECT(totals().retained_bytes == 0);
}

// A large heap is not counted again for every epoch, but it is after a real change, a purge or a
// while.
static void follow_a_large_heap(void) {
  for (size_t i = 0; i < 64; ++i) blocks[i] = calloc(64, MIB);
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  stop_clock_at(now.tv_sec + 1);
  compare_statistics();
  const size_t counted = read_size("stats.allocated");
  blocks[64] = malloc(100);
  refresh();
  EXPECT(read_size("stats.allocated") == counted && totals().live_bytes > counted);
  stop_clock_at(now.tv_sec + 2);
  compare_statistics();
  free(blocks[64]);
  free(blocks[0]);
  compare_statistics();
  blocks[0] = malloc(100);
  EXPECT(mallctl("arena.0.purge", NULL, NULL, NULL, 0) == 0);
  compare_statistics();
  for (size_t i = 0; i < 64; ++i) free(blocks[i]);
  compare_statistics();
  stop_clock_at(0);
}

static void resize_in_place(void) {
  char* block = memset(mallocx(2 * MIB, 0), 1, 2 * MIB);
  const size_t live = totals().live_bytes;
  EXPECT(xallocx(block, MIB, 0, 0) == MIB && totals().live_bytes < live - MIB / 2);
  EXPECT(xallocx(block, MIB, MIB, MALLOCX_ZERO) == 2 * MIB);
  EXPECT(is_filled(block, MIB, 1) && is_filled(block + MIB, MIB, 0));
  free(block);
}

static void refuse_what_is_not_known(void) {
  const char* const names[] = {"thread.allocatedp",
                               "thread.allocated",
                               "prof.dump",
                               "opt.prof",
                               "arenas.dirty_decay_ms",
                               "arena.0.dss",
                               "stats.arenas.0.small.nmalloc"};
  for (size_t i = 0; i < COUNT(names); ++i) {
    size_t value = 7;
    size_t length = sizeof value;
    EXPECT(mallctl(names[i], &value, &length, NULL, 0) == ENOENT && value == 7);
  }
  bool wanted = true;
  EXPECT(mallctl("background_thread", NULL, NULL, &wanted, sizeof wanted) == 0);
  EXPECT(lfalloc_purger_start() == EALREADY);
  bool was_on = false;
  size_t switch_length = sizeof was_on;
  wanted = false;
  EXPECT(mallctl("background_thread", &was_on, &switch_length, &wanted, sizeof wanted) == 0);
  EXPECT(was_on && lfalloc_purger_stop() == EALREADY);
  unsigned arena = 0;
  size_t length = sizeof arena;
  void* hooks = &arena;
  EXPECT(mallctl("arenas.create", &arena, &length, &hooks, sizeof hooks) == ENOENT);
}

static void make_each_call(int seed) {
  const size_t size = (size_t)100 << seed % 13;
  char* block = mallocx(size, MALLOCX_ZERO);
  EXPECT(is_filled(block, size, 0));
  block = rallocx(memset(block, 1, size), 2 * size, 0);
  unsigned cache = read_unsigned("tcache.create");
  refresh();
  EXPECT(read_size("stats.allocated") != 0);
  EXPECT(mallctl("tcache.destroy", NULL, NULL, &cache, sizeof cache) == 0);
  EXPECT(is_filled(block, size, 1));
  dallocx(block, 0);
}

static atomic_int signals_handled;

static void on_signal(int signal) { make_each_call(signal + signals_handled++); }

static void* call_until_done(void* unused) {
  for (int round = 0; signals_handled < 200; ++round) make_each_call(round);
  return unused;
}

static void call_from_threads_and_handlers(void) {
  signal(SIGUSR1, on_signal);
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, call_until_done, NULL) == 0);
  for (int round = 0; signals_handled < 200; ++round) {
    pthread_kill(thread, SIGUSR1);
    make_each_call(round);
    usleep(50);
  }
  pthread_join(thread, NULL);
}

static void print_piece(void* stream, const char* text) { fputs(text, stream); }

int main(int argc, char** argv) {
  if (argc > 1) {
    setvbuf(stdout, NULL, _IONBF, 0);
    blocks[0] = mallocx(10 * MIB, 0);
    malloc_stats_print(argv[1][0] != '\0' ? print_piece : NULL, stdout, argv[1]);
    return 0;
  }
  resize_in_place();
  follow_a_large_heap();
  learn_a_class_then_purge();
  refuse_what_is_not_known();
  call_from_threads_and_handlers();
  return 0;
}
