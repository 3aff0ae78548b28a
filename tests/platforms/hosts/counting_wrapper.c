// A preload that counts the calls of what an allocator might call, and passes them on.
#define _GNU_SOURCE
#include <dlfcn.h>

_Atomic int wrapped_calls;

// Every argument of these is an integer or a pointer.
#define WRAP(name)                                                                         \
  long wrap_##name(long a, long b, long c, long d, long e, long f, long g) __asm__(#name); \
  long wrap_##name(long a, long b, long c, long d, long e, long f, long g) {               \
    ++wrapped_calls;                                                                       \
    long (*next)(long, ...) = (long (*)(long, ...))dlsym(RTLD_NEXT, #name);                \
    return next(a, b, c, d, e, f, g);                                                      \
  }

WRAP(syscall)
WRAP(clock_gettime)
WRAP(mmap)
WRAP(munmap)
WRAP(mremap)
WRAP(madvise)
WRAP(mprotect)
WRAP(getauxval)
WRAP(pthread_key_create)
WRAP(pthread_setspecific)
