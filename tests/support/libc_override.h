// lfalloc calls libc's own definitions, so a test cannot stand in for one by defining its name. It
// changes the entry in libc's symbol table instead, before lfalloc first makes that call. Link
// lfalloc_libc_override, whose binding at load leaves the test's own calls with the real function.
#pragma once

#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

void override_in_libc(const char* name, void (*function)(void));

// From now on lfalloc's clock stands at this many seconds; at 0 it runs again. It never uses the
// vDSO, which starts again at each tick and so may not finish when it is single-stepped.
void stop_clock_at(time_t seconds);

#ifdef __cplusplus
}
#endif

#define OVERRIDE_IN_LIBC(name, function)                                                     \
  static void override_##name(void) { override_in_libc(#name, (void (*)(void))(function)); } \
  __attribute__((used, section(".preinit_array"))) static void (*const early_##name)(void) = \
      override_##name
