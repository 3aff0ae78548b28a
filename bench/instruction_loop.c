/* The program whose instructions are counted: ROUNDS times, 64 calls of malloc(48) and 64 of free.
 */
#include <stdio.h>
#include <stdlib.h>

enum { kBlocks = 64, kSize = 48 };

int main(int argc, char** argv) {
  const long rounds = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
  if (rounds <= 0) {
    fputs("usage: lfalloc_instruction_loop ROUNDS\n", stderr);
    return EXIT_FAILURE;
  }
  void* blocks[kBlocks];
  for (long round = 0; round < rounds; ++round) {
    for (int index = 0; index < kBlocks; ++index) blocks[index] = malloc(kSize);
    for (int index = 0; index < kBlocks; ++index) free(blocks[index]);
  }
  return EXIT_SUCCESS;
}
