// A program whose malloc is a wrapper of mallocx. The add-on calls malloc to learn whose it is.
#include <lfalloc/lfalloc.h>

#include "support.h"

void* malloc(size_t size) { return mallocx(size, 0); }
void free(void* block) { dallocx(block, 0); }

int main(void) {
  EXPECT(lfalloc_usable_size(malloc(100)) == nallocx(100, 0));
  return 0;
}
