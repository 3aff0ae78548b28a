// mallocx and its family, held to what jemalloc promises. The output is the same on any allocator
// that keeps the promises. With an argument, a block may be longer than nallocx says.
#include <malloc.h>

#include "support.h"

static int is_exact;
static uint64_t dice = 1;

static size_t below(size_t limit) {
  dice = dice * 6364136223846793005U + 1442695040888963407U;
  return (dice >> 33) % limit;
}

// Often next to a round number, where classes and units end.
static size_t any_size(void) {
  const size_t span = (size_t)1 << (below(8) != 0 ? below(15) : below(21));
  return below(3) == 0 ? span * (1 + below(4)) + below(3) - (span > 1) : 1 + below(span);
}

static int any_flags(void) {
  const int alignment = below(3) != 0 ? 0 : MALLOCX_LG_ALIGN(below(below(8) != 0 ? 13 : 19));
  return alignment | (below(2) != 0 ? MALLOCX_ZERO : 0) |
         (below(4) == 0 ? MALLOCX_TCACHE_NONE : 0) | (below(4) == 0 ? MALLOCX_ARENA(0) : 0);
}

// A block is filled with 0xa5 between calls, so that stale bytes show.
static size_t check_and_fill(char* block, size_t size, int flags, size_t kept) {
  EXPECT(block != NULL && (uintptr_t)block % ((size_t)1 << (flags & 63)) == 0);
  const size_t usable = sallocx(block, flags);
  EXPECT(nallocx(size, flags) >= size && usable >= nallocx(size, flags));
  EXPECT(nallocx(nallocx(size, flags), flags) == nallocx(size, flags));
  EXPECT(!is_exact || usable == nallocx(size, flags));
  EXPECT(usable == malloc_usable_size(block));
  EXPECT(is_filled(block, kept < size ? kept : size, 0xa5));
  if ((flags & MALLOCX_ZERO) != 0 && usable > kept)
    EXPECT(is_filled(block + kept, usable - kept, 0));
  memset(block, 0xa5, usable);
  return usable;
}

static size_t resize_in_place(char* block, size_t usable, size_t size, size_t extra) {
  const size_t now = xallocx(block, size, extra, MALLOCX_ZERO);
  EXPECT(now == sallocx(block, 0) && (now == usable || now >= size));
  EXPECT(is_filled(block, now < usable ? now : usable, 0xa5));
  if (now > usable) EXPECT(is_filled(block + usable, now - usable, 0));
  memset(block, 0xa5, now);
  return now;
}

static void make_random_calls(void) {
  static char* blocks[64];
  static size_t usable[COUNT(blocks)];
  for (int call = 0; call < 8000; ++call) {
    const size_t at = below(COUNT(blocks));
    const size_t size = any_size();
    const int flags = any_flags();
    const size_t choice = below(5);
    if (blocks[at] == NULL) {
      blocks[at] = mallocx(size, flags);
      usable[at] = check_and_fill(blocks[at], size, flags, 0);
    } else if (choice < 2) {
      blocks[at] = rallocx(blocks[at], size, flags);
      usable[at] = check_and_fill(blocks[at], size, flags, usable[at]);
    } else if (choice == 2) {
      usable[at] = resize_in_place(blocks[at], usable[at], 1 + usable[at] / 2, below(usable[at]));
    } else if (choice == 3) {
      blocks[at] = realloc(blocks[at], size);
      usable[at] = sallocx(blocks[at], 0);
      EXPECT(usable[at] >= nallocx(size, 0));
      memset(blocks[at], 0xa5, usable[at]);
    } else {
      (call % 2 == 0 ? free(blocks[at]) : dallocx(blocks[at], 0));
      blocks[at] = NULL;
    }
  }
}

static void use_nominal_size_of_malloc(void) {
  for (int call = 0; call < 3000; ++call) {
    const size_t size = any_size();
    const size_t alignment = (size_t)16 << (below(2) * below(12));
    char* block = alignment == 16 ? malloc(size) : memalign(alignment, size);
    const int flags = alignment == 16 ? 0 : MALLOCX_ALIGN(alignment);
    EXPECT(sallocx(block, 0) >= nallocx(size, flags));
    block[nallocx(size, flags) - 1] = 1;
    sdallocx(block, size, flags);
  }
}

static void grow_blocks_of_calloc(void) {
  for (int call = 0; call < 500; ++call) {
    const size_t size = any_size();
    char* block = rallocx(calloc(1, size), 2 * size + 20, MALLOCX_ZERO);
    EXPECT(is_filled(block, sallocx(block, 0), 0));
    free(memset(block, 0xa5, sallocx(block, 0)));
  }
}

static void resize_huge_block(void) {
  const int flags = MALLOCX_ZERO | MALLOCX_ALIGN(MIB);
  const size_t sizes[] = {33 * MIB, 37 * MIB + 1, 34 * MIB, 35 * MIB, MIB, 10};
  char* block = mallocx(1, flags);
  size_t usable = check_and_fill(block, 1, flags, 0);
  for (size_t step = 0; step < COUNT(sizes); ++step) {
    block = rallocx(block, sizes[step], flags);
    usable = check_and_fill(block, sizes[step], flags, usable);
    usable = resize_in_place(block, usable, sizes[step], SIZE_MAX - sizes[step]);
  }
  free(block);
}

static void print_refusals(void) {
  char* block = mallocx(MIB, 0);
  const size_t usable = check_and_fill(block, MIB, 0, 0);
  const size_t sizes[] = {SIZE_MAX, PTRDIFF_MAX, (7UL << 60) + 1, 7UL << 60, 1UL << 60};
  const int flags[] = {0, MALLOCX_ALIGN(4096), MALLOCX_LG_ALIGN(63)};
  for (size_t i = 0; i < COUNT(sizes) * COUNT(flags); ++i) {
    const size_t size = sizes[i / COUNT(flags)];
    const int flag = flags[i % COUNT(flags)];
    printf("%zx %d: %zx %p %p", size, flag, nallocx(size, flag), mallocx(size, flag),
           rallocx(block, size, flag));
    printf(" %d\n", xallocx(block, size, 0, 0) == usable && is_filled(block, usable, 0xa5));
  }
  EXPECT(realloc(block, sizes[4]) == NULL && sallocx(block, 0) == usable);
  block = rallocx(block, 1000, 0);
  const size_t kept = check_and_fill(block, 1000, 0, 1000);
  block = rallocx(block, MIB / 4 + 1, 0);
  check_and_fill(block, MIB / 4 + 1, 0, kept);
  free(block);
}

int main(int argc, char** argv) {
  (void)argv;
  is_exact = argc == 1;
  make_random_calls();
  use_nominal_size_of_malloc();
  if (is_exact) grow_blocks_of_calloc();
  resize_huge_block();
  print_refusals();
  return 0;
}
