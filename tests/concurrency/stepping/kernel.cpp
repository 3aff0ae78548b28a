#include "kernel.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <bit>
#include <cerrno>
#include <cstdint>
#include <optional>
#include <utility>

#include "support/libc_override.h"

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

namespace {

long steered_call(long number, long a, long b, long c, long d, long e, long f) {
  if (number == t_refused_call) return errno = EPERM, -1;
  if (g_leaves_files_alone) {
    if (const std::optional<long> result = pretend_file_call(number, {a, b, c, d, e, f})) {
      return *result;
    }
  }
  if (number == SYS_mmap && a == 0) a = std::exchange(g_mapping_hint, 0);
  return syscall(number, a, b, c, d, e, f);
}

template <long kNumber>
long steered(long a, long b, long c, long d, long e, long f) {
  return steered_call(kNumber, a, b, c, d, e, f);
}

// Its flags and its descriptor are 32 bits wide, and the kernel reads 64.
long steered_mmap(long start, long bytes, int protection, int flags, int file, long offset) {
  return steered_call(SYS_mmap, start, bytes, protection, flags, file, offset);
}

long steered_mremap(long start, long bytes, long new_bytes, int flags) {
  return steered_call(SYS_mremap, start, bytes, new_bytes, flags, 0, 0);
}

OVERRIDE_IN_LIBC(syscall, steered_call);
OVERRIDE_IN_LIBC(mmap, steered_mmap);
OVERRIDE_IN_LIBC(mremap, steered_mremap);
OVERRIDE_IN_LIBC(munmap, steered<SYS_munmap>);
OVERRIDE_IN_LIBC(madvise, steered<SYS_madvise>);

}  // namespace
}  // namespace lfalloc::testing
