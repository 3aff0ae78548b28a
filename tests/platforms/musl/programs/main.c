/* checks CASE */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "checks.h"

#define CASE(function) \
  { #function, function }

static const struct {
  const char* name;
  void (*run)(void);
} cases[] = {CASE(entry_points),    CASE(libc_blocks),    CASE(libc_handle),
             CASE(thread_exit),     CASE(unseen_exit),    CASE(destructor_rounds),
             CASE(timer_threads),   CASE(smallest_stack), CASE(fork_with_threads),
             CASE(purger),          CASE(profile),        CASE(profile_during_dlopen),
             CASE(profile_at_exit), CASE(use_after_free)};

int main(int argc, char** argv) {
  REQUIRE(errno == 0 && argc == 2);
  REQUIRE(lfalloc_is_active != NULL && lfalloc_is_active());
  alarm(120);
  size_t index = 0;
  while (strcmp(cases[index].name, argv[1]) != 0) REQUIRE(++index < sizeof cases / sizeof *cases);
  cases[index].run();
  return EXIT_SUCCESS;
}
