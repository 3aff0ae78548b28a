#include "support/libc_override.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <bit>

#include "libc/loader.hpp"
#include "support/expect.hpp"

namespace {

std::atomic<time_t> g_stopped_at{0};

int stoppable_clock(clockid_t clock, timespec* now) {
  if (clock != CLOCK_MONOTONIC_COARSE || g_stopped_at == 0) {
    return static_cast<int>(syscall(SYS_clock_gettime, clock, now));
  }
  *now = {g_stopped_at, 0};
  return 0;
}

}  // namespace

void override_in_libc(const char* name, void (*function)()) {
  const link_map* libc = lfalloc::libc::find_libc();
  EXPECT(libc != nullptr);
  Elf64_Sym* symbol = lfalloc::libc::LoadedObject(*libc).definition(name);
  EXPECT(symbol != nullptr);
  const auto address = std::bit_cast<std::uintptr_t>(&symbol->st_value);
  const auto page = static_cast<std::uintptr_t>(getpagesize());
  // On AArch64 the table shares its pages with code.
  EXPECT(mprotect(std::bit_cast<void*>(address / page * page), page,
                  PROT_READ | PROT_WRITE | PROT_EXEC) == 0);
  symbol->st_value = std::bit_cast<Elf64_Addr>(function) - libc->l_addr;
}

void stop_clock_at(time_t seconds) { g_stopped_at = seconds; }

OVERRIDE_IN_LIBC(clock_gettime, stoppable_clock);
