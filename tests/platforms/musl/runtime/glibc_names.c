/* What a libstdc++.a and a libgcc_eh.a that were built for glibc need, and musl lacks. */
#include <link.h>
#include <locale.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <time.h>

char __libc_single_threaded = 0;

int __sprintf_chk(char* text, int flag, size_t size, const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int length = vsprintf(text, format, arguments);
  va_end(arguments);
  return length;
}

size_t __wrap___strftime_l(char* text, size_t size, const char* format, const struct tm* time,
                           locale_t locale) {
  return strftime(text, size, format, time);
}

uint32_t arc4random(void) {
  uint32_t number = 0;
  if (getrandom(&number, sizeof number, 0) != sizeof number) abort();
  return number;
}

/* Destructors of thread_local objects, the latest first. */
struct destructor {
  void (*function)(void*);
  void* object;
  struct destructor* earlier;
};
static pthread_key_t destructors_key;

static void run_destructors(void* latest) {
  for (struct destructor* next = latest; next != NULL;) {
    const struct destructor entry = *next;
    free(next);
    entry.function(entry.object);
    next = entry.earlier;
  }
}

static void make_destructors_key(void) { pthread_key_create(&destructors_key, run_destructors); }

int __cxa_thread_atexit_impl(void (*function)(void*), void* object, void* library) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, make_destructors_key);
  struct destructor* entry = malloc(sizeof *entry);
  if (entry == NULL) return -1;
  *entry = (struct destructor){function, object, pthread_getspecific(destructors_key)};
  return pthread_setspecific(destructors_key, entry);
}

/* The unwinder reads only `eh_frame`. */
struct found_object {
  uint64_t flags;
  void *start, *end, *link_map, *eh_frame;
};

static int find_eh_frame(struct dl_phdr_info* object, size_t size, void* data) {
  struct found_object* found = data;
  int holds = 0;
  found->eh_frame = NULL;
  for (int i = 0; i < object->dlpi_phnum; ++i) {
    const Elf64_Phdr* segment = &object->dlpi_phdr[i];
    const uintptr_t start = object->dlpi_addr + segment->p_vaddr;
    if (segment->p_type == PT_GNU_EH_FRAME) found->eh_frame = (void*)start;
    if (segment->p_type == PT_LOAD) holds |= (uintptr_t)found->start - start < segment->p_memsz;
  }
  return holds;
}

int _dl_find_object(void* address, struct found_object* found) {
  found->start = address;
  return dl_iterate_phdr(find_eh_frame, found) ? 0 : -1;
}

/* std::ctype reads its tables from the inside of glibc's locale_t. musl exports equal tables, and
 * its own locale is six pointers, which are null for "C". */
const unsigned short** __ctype_b_loc(void);
const int32_t** __ctype_tolower_loc(void);
const int32_t** __ctype_toupper_loc(void);

locale_t __wrap___newlocale(int mask, const char* name, locale_t base) {
  static struct {
    const void* categories[13];
    const unsigned short* classes;
    const int32_t *to_lower, *to_upper;
  } locale;
  if (strcmp(name, "C") != 0) return NULL;
  locale.classes = *__ctype_b_loc();
  locale.to_lower = *__ctype_tolower_loc();
  locale.to_upper = *__ctype_toupper_loc();
  return (locale_t)&locale;
}
