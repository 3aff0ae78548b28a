/* Leaks 30 MiB from a copy of lfalloc that is linked in, and 60 MiB from the process's malloc. */
#include <stdlib.h>

#include <lfalloc/lfalloc.h>

int main(void) { return lfalloc_malloc(30 << 20) == NULL || malloc(60 << 20) == NULL; }
