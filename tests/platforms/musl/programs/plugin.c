/* Allocates two calls deep, and tells where the inner one returns to. */
#include <stdlib.h>

static __attribute__((noinline)) void* inner(size_t size, void** return_address) {
  *return_address = __builtin_return_address(0);
  return malloc(size);
}

void* allocate_in_plugin(size_t size, void** return_address) { return inner(size, return_address); }
