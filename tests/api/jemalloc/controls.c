// Prints how mallctl answers right and wrong calls. The output is the same on jemalloc.
#include <stdbool.h>

#include "support.h"

static const char* const kNames[] = {
    "version", "epoch", "config.stats", "opt.narenas", "opt.tcache", "opt.background_thread",
    "stats.allocated", "stats.active", "stats.metadata", "stats.resident", "stats.mapped",
    "stats.retained", "stats.arenas.0.pactive", "stats.arenas.4096.pdirty",
    "stats.arenas.4096.pmuzzy", "stats.arenas.0.resident", "stats.arenas.0.mapped",
    "stats.arenas.0.retained", "stats.arenas.0.tcache_bytes", "stats.arenas.0.small.allocated",
    "stats.arenas.4096.large.allocated", "stats.arenas.4096.bins.1.curregs",
    "stats.arenas.0.bins.2.curslabs", "arenas.narenas", "arenas.nbins", "arenas.page",
    "arenas.quantum", "arenas.bin.0.size", "arenas.bin.3.nregs", "arenas.bin.3.slab_size",
    "arena.0.purge", "arena.4096.purge", "arena.0.decay", "arena.0.initialized", "arena.0.destroy",
    "arena.0.reset", "thread.tcache.flush", "thread.idle",
    // These are unknown, or not whole.
    "", ".", "stats", "stats.", "stats.allocated.", "stats.allocated.more", "stats..allocated",
    "stats.allocate", "allocated", "arenas.allocated", "arena.purge", "arena.x.purge",
    "arena.-1.purge", "arena.4000.purge", "arena.99999999999999999999.purge",
    "arenas.bin.1000.size", "stats.arenas.4000.pactive", "stats.arenas.0.bins.0.curregs.more",
    "stats.arenas.0.small.curregs"};

static void try_each_length(const char* name) {
  size_t mib[8];
  size_t elements = COUNT(mib);
  const bool has_mib = mallctlnametomib(name, mib, &elements) == 0;
  printf("%s: %d", name, mallctl(name, NULL, NULL, NULL, 0));
  for (size_t length = 1; length <= 16; length *= 2) {
    uint64_t value[2] = {0};
    size_t by_name = length;
    size_t by_mib = length;
    const int error = mallctl(name, value, &by_name, NULL, 0);
    printf(", read %d %zu", error, by_name);
    if (has_mib) EXPECT(mallctlbymib(mib, elements, value, &by_mib, NULL, 0) == error);
    if (has_mib) EXPECT(by_mib == by_name);
    printf(" write %d", mallctl(name, NULL, NULL, value, length));
  }
  printf("\n");
}

static void change_index_in_mib(void) {
  size_t mib[4];
  size_t elements = COUNT(mib);
  EXPECT(mallctlnametomib("arena.0.purge", mib, &elements) == 0);
  const size_t indexes[] = {0, read_unsigned("arenas.narenas"), MALLCTL_ARENAS_ALL, 4000, SIZE_MAX};
  for (size_t i = 0; i < COUNT(indexes); ++i) {
    mib[1] = indexes[i];
    printf("purge by MIB: %d\n", mallctlbymib(mib, elements, NULL, NULL, NULL, 0));
  }
  mib[1] = 0;
  printf("%zu elements; cut short: %d\n", elements, mallctlbymib(mib, 2, NULL, NULL, NULL, 0));
  mib[2] = 1000;
  printf("damaged: %d\n", mallctlbymib(mib, 3, NULL, NULL, NULL, 0));
  elements = 2;
  printf("little room: %d", mallctlnametomib("arenas.bin.0.size", mib, &elements));
  printf(" %zu\n", elements);
  elements = COUNT(mib);
  printf("a prefix: %d", mallctlnametomib("arenas.bin", mib, &elements));
  printf(" %zu\n", elements);
}

// As Redis does from 7.4 on, where any error is fatal.
static void use_own_arena_and_cache(void) {
  unsigned arena = read_unsigned("arenas.create");
  unsigned cache = read_unsigned("tcache.create");
  EXPECT(arena + 1 == read_unsigned("arenas.narenas"));
  const int flags = MALLOCX_ARENA(arena) | MALLOCX_TCACHE(cache);
  dallocx(rallocx(mallocx(100, flags), 1000, flags), flags);
  refresh();
  char name[80];
  size_t previous = 0;
  for (unsigned bin = 0; bin < read_unsigned("arenas.nbins"); ++bin) {
    snprintf(name, sizeof name, "arenas.bin.%u.size", bin);
    EXPECT(read_size(name) > previous);
    previous = read_size(name);
    snprintf(name, sizeof name, "stats.arenas.%u.bins.%u.curregs", arena, bin);
    read_size(name);
  }
  printf("flush: %d", mallctl("tcache.flush", NULL, NULL, &cache, sizeof cache));
  printf(" %d %d", mallctl("tcache.flush", NULL, NULL, &cache, 2),
         mallctl("tcache.flush", NULL, NULL, NULL, 0));
  printf(", destroy: %d\n", mallctl("tcache.destroy", NULL, NULL, &cache, sizeof cache));
  snprintf(name, sizeof name, "arena.%u.destroy", arena);
  printf("destroy: %d", mallctl(name, NULL, NULL, NULL, 0));
  printf(", again: %d", mallctl(name, NULL, NULL, NULL, 0));
  printf(", reused: %d\n", read_unsigned("arenas.create") == arena);
}

static void follow_a_block(void) {
  refresh();
  const size_t before = read_size("stats.allocated");
  void* block = mallocx(16 * MIB, 0);
  printf("before the epoch: %zu MiB\n", (read_size("stats.allocated") - before) / MIB);
  refresh();
  printf("after: %zu MiB\n", (read_size("stats.allocated") - before + MIB / 2) / MIB);
  EXPECT(read_size("stats.allocated") <= read_size("stats.active"));
  EXPECT(read_size("stats.active") < read_size("stats.resident"));
  EXPECT(read_size("stats.active") < read_size("stats.mapped"));
  EXPECT(read_size("stats.active") ==
         read_size("stats.arenas.4096.pactive") * read_size("arenas.page"));
  free(block);
}

static size_t arena_figure(unsigned arena, const char* figure) {
  char name[80];
  snprintf(name, sizeof name, "stats.arenas.%u.%s", arena, figure);
  return read_size(name);
}

static unsigned arena_of(void* block) {
  unsigned arena = 0;
  size_t length = sizeof arena;
  EXPECT(mallctl("arenas.lookup", &arena, &length, &block, sizeof block) == 0);
  return arena;
}

// Both have classes of these sizes.
static void fill_and_empty_arenas(const char* how) {
  const unsigned arenas[] = {read_unsigned("arenas.create"), read_unsigned("arenas.create")};
  const int flags[] = {MALLOCX_ARENA(arenas[0]) | MALLOCX_TCACHE_NONE,
                       MALLOCX_ARENA(arenas[1]) | MALLOCX_TCACHE_NONE};
  char* kept = memset(mallocx(64, flags[1]), 7, 64);
  refresh();
  const size_t before = read_size("stats.allocated");
  for (int i = 0; i < 3000; ++i) dallocx(mallocx(i % 2 == 0 ? 256 : MIB, flags[0]), flags[0]);
  for (int i = 0; i < 1000; ++i)
    EXPECT(arena_of(mallocx(1024, flags[0] | MALLOCX_ZERO)) == arenas[0]);
  EXPECT(arena_of(rallocx(mallocx(100, flags[0]), 4 * MIB, flags[0] | MALLOCX_ALIGN(4096))) ==
         arenas[0]);
  EXPECT(arena_of(rallocx(mallocx(100, flags[0]), 2048, flags[1])) == arenas[1]);
  for (int step = 0; step < 2; ++step) {
    refresh();
    printf("%s: %zu MiB more; the other has %zu\n", how,
           (read_size("stats.allocated") + MIB / 2 - before) / MIB,
           arena_figure(arenas[1], "small.allocated"));
    if (step == 0 || strcmp(how, "reset") == 0) {
      const size_t small = arena_figure(arenas[0], "small.allocated");
      printf("small %zu, large %zu\n", small, arena_figure(arenas[0], "large.allocated"));
      EXPECT(small <= arena_figure(arenas[0], "pactive") * read_size("arenas.page"));
      EXPECT(arena_figure(0, "small.allocated") + small <=
             arena_figure(MALLCTL_ARENAS_ALL, "small.allocated"));
    }
    char name[80];
    snprintf(name, sizeof name, "arena.%u.%s", arenas[0], how);
    printf("%s: %d\n", how, mallctl(name, NULL, NULL, NULL, 0));
  }
  if (strcmp(how, "reset") == 0) EXPECT(arena_of(mallocx(8, flags[0])) == arenas[0]);
  EXPECT(is_filled(kept, 64, 7));
}

int main(void) {
  for (size_t i = 0; i < COUNT(kNames); ++i) try_each_length(kNames[i]);
  change_index_in_mib();
  use_own_arena_and_cache();
  follow_a_block();
  fill_and_empty_arenas("reset");
  fill_and_empty_arenas("destroy");
  return 0;
}
