/* Keeps a block that every heap profile samples, or with an argument overflows a small one. */
#include <stdlib.h>

static char* make_block(size_t size) { return malloc(size); }

int main(int argc, char** argv) {
  static char* kept;
  kept = make_block(argc > 1 ? 64 : 30 << 20);
  kept[64] = argv[0][0];
  return 0;
}
