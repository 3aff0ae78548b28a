// Replaces libc's clock, which the allocator reads now and then. libc's starts again if the kernel
// ticks meanwhile, so it never finishes when each instruction takes as long as a tick.
#include "api/containers/steppable_clock.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>

static timespec g_stopped_at;

void lfalloc::testing::stop_clock() {
  syscall(SYS_clock_gettime, CLOCK_MONOTONIC_COARSE, &g_stopped_at);
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" [[gnu::visibility("default")]] int clock_gettime(clockid_t clock,
                                                            timespec* time) noexcept {
  if (clock == CLOCK_MONOTONIC_COARSE && g_stopped_at.tv_sec != 0) {
    *time = g_stopped_at;
    return 0;
  }
  return static_cast<int>(syscall(SYS_clock_gettime, clock, time));
}
