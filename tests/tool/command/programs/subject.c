/* Touches argv[1] MiB, then prints "done". */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char** argv) {
  void* (*volatile allocate)(size_t) = malloc;
  const size_t size = argc > 1 ? strtoul(argv[1], NULL, 10) << 20 : 1;
  char* block = allocate(size);
  memset(block, 1, size);
  free(block);
  puts("done");
  return 0;
}
