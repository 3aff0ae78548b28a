/* The bug in the manual's example of `lfalloc check`. */
#include <stdlib.h>

int main(void) {
  char* volatile block = malloc(48);
  free(block);
  block[24] = 1;
  return 0;
}
