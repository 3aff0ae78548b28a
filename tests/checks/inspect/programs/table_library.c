#include <stdlib.h>

static void* volatile table;

void fill_library_table(void) { table = malloc(64 << 20); }

__attribute__((destructor)) static void free_table(void) { free(table); }
