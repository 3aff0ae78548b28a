// Sets a SIGSEGV handler between lfalloc's reading of the action and its setting of its own, as
// another thread might. It gets there by overriding syscall(). Run with every block guarded.
#define _GNU_SOURCE
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "support/libc_override.h"

static volatile bool is_armed;
static volatile sig_atomic_t ran_as_asked;

static void on_segv(int signal) {
  sigset_t blocked;
  sigprocmask(SIG_BLOCK, NULL, &blocked);
  ran_as_asked = sigismember(&blocked, SIGUSR1) && !sigismember(&blocked, signal);
}

static long wrapper(long number, long a, long b, long c, long d, long e, long f) {
  if (is_armed && number == SYS_rt_sigaction && b != 0) {
    is_armed = false;
    struct sigaction action = {.sa_handler = on_segv, .sa_flags = SA_NODEFER};
    sigaddset(&action.sa_mask, SIGUSR1);
    sigaction(SIGSEGV, &action, NULL);
  }
  return syscall(number, a, b, c, d, e, f);
}
OVERRIDE_IN_LIBC(syscall, wrapper);

int main(void) {
  signal(SIGSEGV, SIG_DFL);
  is_armed = true;
  free(malloc(10));
  if (is_armed) return 2;
  raise(SIGSEGV);
  return ran_as_asked ? 0 : 1;
}
