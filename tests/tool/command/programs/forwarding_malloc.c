/* A malloc that is neither lfalloc's nor, by its address, glibc's. */
#include <stddef.h>

void* __libc_malloc(size_t size);

void* malloc(size_t size) { return __libc_malloc(size); }
