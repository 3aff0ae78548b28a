/* A heap profile has this program's stacks, even if it is fully static. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <lfalloc/lfalloc.h>

int main(void) {
  assert(lfalloc_profile_start(0) == 0);
  void* volatile block = malloc(30 << 20);
  assert(lfalloc_profile_stop() == 0 && lfalloc_profile_write("stacks.heap") == 0);
  free(block);

  char line[2048];
  FILE* profile = fopen("stacks.heap", "r");
  assert(fgets(line, sizeof line, profile) != NULL && fgets(line, sizeof line, profile) != NULL);
  /* The unknown stack is a single address. */
  assert(strstr(strstr(line, "0x") + 1, "0x") != NULL);
  return fclose(profile);
}
