/* This constructor runs before a preloaded library's. */
#include <stdlib.h>

static void* volatile kept;

__attribute__((constructor)) static void leak_early(void) { kept = malloc(8 << 20); }

void use_leaky_library(void) {}
