// What the programs of this suite share.
#pragma once

#include <jemalloc/jemalloc.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MIB ((size_t)1 << 20)

#define EXPECT(claim) \
  ((claim) ? (void)0  \
           : (fprintf(stderr, "%s:%d: expected %s\n", __FILE__, __LINE__, #claim), _exit(1)))

static inline int is_filled(const void* start, size_t bytes, int value) {
  const unsigned char* text = start;
  return bytes == 0 || (text[0] == value && memcmp(text, text + 1, bytes - 1) == 0);
}

static inline size_t read_size(const char* name) {
  size_t value = 0;
  size_t length = sizeof value;
  EXPECT(mallctl(name, &value, &length, NULL, 0) == 0);
  return value;
}

static inline unsigned read_unsigned(const char* name) {
  unsigned value = 0;
  size_t length = sizeof value;
  EXPECT(mallctl(name, &value, &length, NULL, 0) == 0);
  return value;
}

static inline void refresh(void) {
  uint64_t epoch = 1;
  EXPECT(mallctl("epoch", NULL, NULL, &epoch, sizeof epoch) == 0);
}
