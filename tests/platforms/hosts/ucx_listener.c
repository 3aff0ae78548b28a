// Registers with UCX as an MPI library does, and checks that it hears of every page that leaves.
#define _GNU_SOURCE
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucm/api/ucm.h>
#include <unistd.h>

enum { kMiB = 1 << 20, kMostEvents = 1 << 16 };

static struct {
  uintptr_t start;
  size_t bytes;
} heard[kMostEvents];
static size_t events;

static void on_unmapped(ucm_event_type_t type, ucm_event_t* event, void* unused) {
  if (events == kMostEvents) abort();
  heard[events].start = (uintptr_t)event->vm_unmapped.address;
  heard[events++].bytes = event->vm_unmapped.size;
}

static bool was_heard(uintptr_t page) {
  for (size_t index = 0; index < events; ++index) {
    if (page - heard[index].start < heard[index].bytes) return true;
  }
  return false;
}

// Fails unless some of the block's pages have left, and UCX has heard of them all.
static void check_pages(const char* what, uintptr_t block, size_t bytes) {
  const size_t page_size = (size_t)getpagesize();
  size_t left = 0;
  for (uintptr_t page = block - block % page_size; page < block + bytes; page += page_size) {
    unsigned char is_resident = 0;
    if (mincore((void*)page, page_size, &is_resident) == 0 && is_resident) continue;
    if (++left, !was_heard(page)) exit(fprintf(stderr, "%s: a page left unheard\n", what));
  }
  if (left == 0) exit(fprintf(stderr, "%s: no page left\n", what));
}

static char* written_block(size_t bytes) {
  char* block = memset(malloc(bytes), 1, bytes);
  events = 0;
  return block;
}

int main(void) {
  if (ucm_set_event_handler(UCM_EVENT_VM_UNMAPPED, 0, on_unmapped, NULL) != UCS_OK) {
    return fputs("UCX cannot install its hooks\n", stderr);
  }
  for (size_t bytes = kMiB / 8; bytes <= 128 * kMiB; bytes *= 4) {
    char* block = written_block(bytes);
    const uintptr_t address = (uintptr_t)block;
    free(block);
    malloc_trim(0);
    check_pages("free", address, bytes);
  }
  for (size_t bytes = kMiB; bytes <= 4096L * kMiB; bytes *= 64) {
    char* block = written_block(100 * kMiB);
    const uintptr_t address = (uintptr_t)block;
    // In the way of growth in place.
    for (size_t gap = 0; gap < 4 * kMiB; gap += 4096) {
      const uintptr_t wall = (address + 100 * kMiB + gap) / 4096 * 4096;
      mmap((void*)wall, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
    }
    block = realloc(block, bytes > 100 * kMiB ? 200 * kMiB : bytes);
    check_pages("realloc", address, 100 * kMiB);
    free(block);
  }
  return 0;
}
