// Lets the headers of a libstdc++ that was configured for glibc compile against musl's.
#pragma once

#define __GLIBC_PREREQ(major, minor) 0
#include_next <bits/c++config.h>
#undef __GLIBC_PREREQ
#undef _GLIBCXX_NO_OBSOLETE_ISINF_ISNAN_DYNAMIC
#define _GLIBCXX_NO_OBSOLETE_ISINF_ISNAN_DYNAMIC 1

#undef _GLIBCXX_USE_PTHREAD_COND_CLOCKWAIT
#undef _GLIBCXX_USE_PTHREAD_MUTEX_CLOCKLOCK
#undef _GLIBCXX_USE_PTHREAD_RWLOCK_CLOCKLOCK
#define _GLIBCXX_GTHREAD_USE_WEAK 0

typedef struct __locale_struct* __locale_t;

// The masks of std::ctype, for a little-endian processor.
enum {
  _ISupper = 0x100,
  _ISlower = 0x200,
  _ISalpha = 0x400,
  _ISdigit = 0x800,
  _ISxdigit = 0x1000,
  _ISspace = 0x2000,
  _ISprint = 0x4000,
  _ISgraph = 0x8000,
  _ISblank = 0x1,
  _IScntrl = 0x2,
  _ISpunct = 0x4,
  _ISalnum = 0x8
};
