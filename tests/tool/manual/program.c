/* The program of the manual's examples. With an argument it goes on until it is killed. */
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

int main(int argc, char** argv) {
  (void)argv;
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  do {
    char* volatile blocks[100];
    for (int i = 0; i < 100; ++i) blocks[i] = memset(malloc(50000), i, 50000);
    for (int i = 0; i < 100; ++i) free(blocks[i]);
    usleep(1000);
  } while (argc > 1);
  return 0;
}
