// Declares the rest of glibc's <malloc.h>, for sources that were written for it. A preloaded
// lfalloc supplies the functions.
#pragma once

#include_next <malloc.h>

// First, since it undefines the macro below.
#include <cstddef>

#define __GLIBC_PREREQ(major, minor) 1

#define M_TRIM_THRESHOLD (-1)

struct mallinfo2 {
  size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

extern "C" {
[[gnu::weak]] void* pvalloc(size_t size);
[[gnu::weak]] int malloc_trim(size_t pad);
[[gnu::weak]] int mallopt(int parameter, int value);
[[gnu::weak]] struct mallinfo2 mallinfo2();
}

// On musl these names belong to libc's internal heap.
#define __libc_malloc malloc
#define __libc_calloc calloc
#define __libc_realloc realloc
#define __libc_memalign memalign
#define __libc_valloc valloc
#define __libc_pvalloc pvalloc
#define __libc_free free
