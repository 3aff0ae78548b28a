#include "platform/os.hpp"

#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>

#include <lfalloc/detail/tagged_atomic.hpp>

#include "platform/base.hpp"

namespace lfalloc::os {
namespace {

// MADV_POPULATE_WRITE, which older headers lack and kernels before 5.14 refuse.
constexpr int kPopulateWrite = 23;
// MADV_COLD, from Linux 5.4, and MADV_COLLAPSE, from 6.1.
constexpr int kCold = 20;
constexpr int kCollapse = 25;
// MADV_GUARD_REMOVE, from Linux 6.13.
constexpr int kGuardRemove = 103;

// Through syscall(2), because another preloaded library may wrap mmap and allocate in the wrapper,
// and because write is a cancellation point.
template <class... Arguments>
long call_kernel(long number, Arguments... arguments) {
  const int saved = errno;
  const long result = syscall(number, arguments...);
  errno = saved;
  return result;
}

std::byte* to_mapping(long result) {
  return result == -1 ? nullptr : __builtin_bit_cast(std::byte*, result);
}

// The kernel orders the last use of an address before the mremap that reuses it. ThreadSanitizer
// does not know that, so it is shown an atomic that does the same.
void show_order_of_mappings([[maybe_unused]] int order) {
#ifdef LFALLOC_DETAIL_TSAN
  static constinit int address_space = 0;
  __atomic_fetch_or(&address_space, 0, order);
#endif
}

bool advise(std::byte* start, std::size_t bytes, long advice) {
  return call_kernel(SYS_madvise, start, bytes, advice) == 0;
}

// Like call_kernel(), but returns the error number, or 0.
template <class... Arguments>
int error_from_kernel(long number, Arguments... arguments) {
  const int saved = errno;
  const int error = syscall(number, arguments...) == -1 ? errno : 0;
  errno = saved;
  return error;
}

std::byte* map_with_flags(std::size_t bytes, long more_flags) {
  const long flags = MAP_PRIVATE | MAP_ANONYMOUS | more_flags;
  const long protection = PROT_READ | PROT_WRITE;
#ifdef LFALLOC_DETAIL_TSAN
  // ThreadSanitizer forgets a range's history only if it sees the mapping made.
  const int saved = errno;
  void* start = mmap(nullptr, bytes, protection, static_cast<int>(flags), -1, 0);
  errno = saved;
  return to_mapping(__builtin_bit_cast(long, start));
#else
  return to_mapping(call_kernel(SYS_mmap, 0L, bytes, protection, flags, -1L, 0L));
#endif
}

}  // namespace

std::byte* map(std::size_t bytes, Commit commit) {
  std::byte* start = commit == Commit::kLazy ? map_with_flags(bytes, MAP_NORESERVE) : nullptr;
  // Some sandboxes refuse the flag, as OpenSSH's does.
  return start != nullptr ? start : map_with_flags(bytes, 0);
}

bool unmap(std::byte* start, std::size_t bytes) {
  show_order_of_mappings(__ATOMIC_RELEASE);
  return call_kernel(SYS_munmap, start, bytes) == 0;
}

std::byte* remap(std::byte* start, std::size_t bytes, std::size_t new_bytes) {
  show_order_of_mappings(__ATOMIC_RELEASE);
  // An emulator may take the flag as leave to move a mapping that shrinks.
  const long flags = new_bytes > bytes ? MREMAP_MAYMOVE : 0;
  const long result = call_kernel(SYS_mremap, start, bytes, new_bytes, flags, 0L);
  show_order_of_mappings(__ATOMIC_ACQUIRE);
  return to_mapping(result);
}

bool remap_at(std::byte* start, std::size_t bytes, std::byte* target, std::size_t new_bytes) {
  show_order_of_mappings(__ATOMIC_RELEASE);
  const long flags = target != start ? MREMAP_MAYMOVE | MREMAP_FIXED : 0;
  const long result = call_kernel(SYS_mremap, start, bytes, new_bytes, flags, target);
  show_order_of_mappings(__ATOMIC_ACQUIRE);
  return result != -1;
}

// The kernel is asked to grow all but the last page in place. That page is in the way, which it
// notices only after it has found the rest to be one mapping.
bool is_one_mapping(std::byte* start, std::size_t bytes) {
  return error_from_kernel(SYS_mremap, start, bytes - page_size(), bytes, 0L, 0L) == ENOMEM;
}

// Resizing a page to its own size changes nothing.
bool is_unmapped(const void* address) {
  const std::size_t page = page_size();
  const auto error_at = [page](const void* inside) {
    return error_from_kernel(SYS_mremap, address_of(inside) / page * page, page, page, 0L, 0L);
  };
  // A sandbox may give the same answer for any address.
  if (error_at(address) != EFAULT || error_at(&page) != 0) return false;
  show_order_of_mappings(__ATOMIC_ACQUIRE);
  return true;
}

void remove_guard_markers(std::byte* start, std::size_t bytes) {
  advise(start, bytes, kGuardRemove);
}

bool discard(std::byte* start, std::size_t bytes) { return advise(start, bytes, MADV_DONTNEED); }

bool populate(std::byte* start, std::size_t bytes) { return advise(start, bytes, kPopulateWrite); }

bool allow_huge_pages(std::byte* start, std::size_t bytes, bool allow) {
  return advise(start, bytes, allow ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void split_huge_page(std::byte* page) { advise(page, page_size(), kCold); }

// Making a huge page of it is refused if it has no page at all, and otherwise has been done
// already.
bool is_touched(std::byte* start, std::size_t bytes) { return advise(start, bytes, kCollapse); }

std::size_t page_size() { return getauxval(AT_PAGESZ); }

std::uint64_t milliseconds() {
  const int saved = errno;
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  errno = saved;
  return static_cast<std::uint64_t>(now.tv_sec * 1000 + now.tv_nsec / 1'000'000);
}

void write_error(std::string_view text) {
  call_kernel(SYS_write, long{STDERR_FILENO}, text.data(), text.size());
}

}  // namespace lfalloc::os
