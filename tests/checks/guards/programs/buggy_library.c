#include <stdlib.h>

void overflow_in_library(size_t size) {
  volatile char* block = malloc(size); /* ALLOCATION */
  block[size] = 1;                     /* STORE */
  free((char*)block);
}
