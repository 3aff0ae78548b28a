/* Holds memory in the ways that an operator has to tell apart, closes its output, and waits.
 *
 * Usage: holder HEAP_MIB MAPPED_MIB FREED_MIB CHILDREN [busy]
 * The children share what is held. A busy one goes on allocating, a little at a time. */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { kMiB = 1 << 20, kBlockBytes = 4000, kMostBlocks = 100000 };

static void* g_blocks[kMostBlocks];

__attribute__((noinline)) void* serve_request(void) {
  return memset(malloc(kBlockBytes), 1, kBlockBytes);
}

int main(int argc, char** argv) {
  const size_t heap = (size_t)atoi(argv[1]) * kMiB;
  const size_t mapped = (size_t)atoi(argv[2]) * kMiB;
  const size_t freed = (size_t)atoi(argv[3]) * kMiB / kBlockBytes;
  for (size_t bytes = 0; bytes < heap / 2; bytes += kBlockBytes) g_blocks[0] = serve_request();
  g_blocks[0] = memset(malloc(heap / 2 + 1), 1, heap / 2);
  if (mapped != 0)
    memset(mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1,
           mapped);
  for (int round = 0; round < 3; ++round) {
    for (size_t i = 0; i < freed; ++i) g_blocks[i] = serve_request();
    for (size_t i = 0; i < freed; ++i) free(g_blocks[i]);
  }
  /* Each child is the next one's parent. */
  for (int left = atoi(argv[4]); left != 0 && fork() == 0; --left) prctl(PR_SET_PDEATHSIG, SIGKILL);
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  /* Or one that came just before the wait would be missed. */
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR2);
  sigprocmask(SIG_BLOCK, &signals, &signals);
  close(STDOUT_FILENO);
  while (argc > 5) {
    for (size_t i = 0; i < 300; ++i) g_blocks[i] = serve_request();
    for (size_t i = 0; i < 300; ++i) free(g_blocks[i]);
    usleep(2000);
  }
  sigsuspend(&signals);
}
