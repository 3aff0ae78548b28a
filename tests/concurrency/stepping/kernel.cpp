#include "kernel.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <bit>
#include <cerrno>
#include <cstdarg>
#include <cstdint>
#include <optional>
#include <utility>

namespace lfalloc::testing {
namespace {

long g_mapping_hint;
bool g_leaves_files_alone;

std::optional<long> pretend_file_call(long number, const std::array<long, 6>& words) {
  if (number == SYS_openat && (words[2] & O_CREAT) != 0) return open("/dev/null", O_WRONLY);
  if (number == SYS_write && words[0] != STDERR_FILENO) return words[2];
  if (number == SYS_read || number == SYS_unlinkat || number == SYS_renameat) return 0;
  return std::nullopt;
}

}  // namespace

std::byte* secluded_address() {
  constexpr std::uintptr_t kApart = std::uintptr_t{1} << 28;
  static std::atomic<std::uintptr_t> last = std::uintptr_t{1} << 44;
  return std::bit_cast<std::byte*>(last += kApart);
}

// The library maps with padding, and keeps what follows the first aligned address inside.
void place_next_mapping(std::byte* start) { g_mapping_hint = std::bit_cast<long>(start) - 4096; }

void leave_files_alone() { g_leaves_files_alone = true; }

bool is_mapped(std::byte* page) {
  unsigned char resident = 0;
  return mincore(page, 1, &resident) == 0;
}

}  // namespace lfalloc::testing

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" long syscall(long number, ...) noexcept {
  using namespace lfalloc::testing;
  if (number == t_refused_call) return errno = EPERM, -1;
  va_list list;
  va_start(list, number);
  std::array<long, 6> words{};
  for (long& word : words) word = va_arg(list, long);
  va_end(list);
  if (g_leaves_files_alone) {
    if (const std::optional<long> result = pretend_file_call(number, words)) return *result;
  }
  if (number == SYS_mmap && words[0] == 0) words[0] = std::exchange(g_mapping_hint, 0);
  asm volatile("mov %4, %%r10; mov %5, %%r8; mov %6, %%r9; syscall"
               : "+a"(number)
               : "D"(words[0]), "S"(words[1]), "d"(words[2]), "m"(words[3]), "m"(words[4]),
                 "m"(words[5])
               : "rcx", "r8", "r9", "r10", "r11", "memory");
  if (number < 0 && number > -4096) return errno = static_cast<int>(-number), -1;
  return number;
}
