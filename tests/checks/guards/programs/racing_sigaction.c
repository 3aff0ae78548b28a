// Sets a SIGSEGV handler between lfalloc's reading of the action and its setting of its own, as
// another thread might. It gets there by wrapping syscall(). Run with every block guarded.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/syscall.h>

static long (*real_syscall)(long, ...);
static volatile bool is_armed;
static volatile sig_atomic_t ran_as_asked;

static void on_segv(int signal) {
  sigset_t blocked;
  sigprocmask(SIG_BLOCK, NULL, &blocked);
  ran_as_asked = sigismember(&blocked, SIGUSR1) && !sigismember(&blocked, signal);
}

long wrapper(long number, long a, long b, long c, long d, long e, long f) __asm__("syscall");
long wrapper(long number, long a, long b, long c, long d, long e, long f) {
  if (real_syscall == NULL) *(void**)&real_syscall = dlsym(RTLD_NEXT, "syscall");
  if (is_armed && number == SYS_rt_sigaction && b != 0) {
    is_armed = false;
    struct sigaction action = {.sa_handler = on_segv, .sa_flags = SA_NODEFER};
    sigaddset(&action.sa_mask, SIGUSR1);
    sigaction(SIGSEGV, &action, NULL);
  }
  return real_syscall(number, a, b, c, d, e, f);
}

int main(void) {
  signal(SIGSEGV, SIG_DFL);
  is_armed = true;
  free(malloc(10));
  if (is_armed) return 2;
  raise(SIGSEGV);
  return ran_as_asked ? 0 : 1;
}
