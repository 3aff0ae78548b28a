/* Allocates only through libc, so the linker sees no reason to keep an allocator. */
#include <stdio.h>

int main(void) {
  FILE* file = fopen("/dev/null", "r");
  return file == NULL || fclose(file) != 0;
}
