// Replaces libc's clock, which the allocator reads now and then. libc's starts again if the kernel
// ticks meanwhile, so it never finishes when each instruction takes as long as a tick.
#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" [[gnu::visibility("default")]] int clock_gettime(clockid_t clock,
                                                            timespec* time) noexcept {
  return static_cast<int>(syscall(SYS_clock_gettime, clock, time));
}
