/* A plugin with far more thread-local data than the loader's static reserve holds. */
#include <assert.h>
#include <string.h>

#include <lfalloc/lfalloc.h>

enum { kBlocks = 8192 };
static _Thread_local void* blocks[kBlocks];

/* Makes enough calls that the thread gets a cache. */
void plugin_work(void) {
  for (int i = 0; i < kBlocks; ++i) {
    assert(blocks[i] == NULL);
    blocks[i] = lfalloc_malloc(48);
    assert(blocks[i] != NULL);
    memcpy(blocks[i], &i, sizeof i);
  }
  for (int i = 0; i < kBlocks; ++i) {
    assert(memcmp(blocks[i], &i, sizeof i) == 0);
    lfalloc_free(blocks[i]);
    blocks[i] = NULL;
  }
}
