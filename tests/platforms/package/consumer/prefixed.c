/* The C header, beside whichever malloc the program has. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include <lfalloc/lfalloc.h>

int main(void) {
  assert(!lfalloc_is_active() == !getenv("SHARES_THE_HEAP"));
  char* block = lfalloc_realloc(lfalloc_calloc(10, 10), 1 << 20);
  assert(block != NULL && block[99] == 0 && lfalloc_usable_size(block) >= 1 << 20);
  memset(block, 1, 1 << 20);
  lfalloc_free(block);
  assert(lfalloc_purge() > 0 && lfalloc_version()[0] != '\0');
  return 0;
}
