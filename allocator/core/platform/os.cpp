#include "core/platform/os.hpp"

#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <bit>
#include <ctime>
#include <string_view>

#include "core/platform/base.hpp"
#include "libc/calls.hpp"

namespace lfalloc::os {
namespace {

// Older headers lack these: MADV_COLD is from Linux 5.4, MADV_POPULATE_WRITE from 5.14, and
// MADV_GUARD_REMOVE from 6.13.
constexpr int kCold = 20;
constexpr int kPopulateWrite = 23;
constexpr int kGuardRemove = 103;

std::byte* to_mapping(long result) {
  return result < 0 ? nullptr : std::bit_cast<std::byte*>(result);
}

// The kernel orders the last use of an address before the mremap that reuses it. ThreadSanitizer
// does not know that, so it is shown an atomic that does the same.
void show_order_of_mappings([[maybe_unused]] int order) {
#ifdef LFALLOC_DETAIL_TSAN
  static constinit int address_space = 0;
  __atomic_fetch_or(&address_space, 0, order);
#endif
}

[[gnu::noinline]] bool advise(std::byte* start, size_t bytes, int advice) {
  return libc::result_of([=] { return LFALLOC_LIBC(madvise)(start, bytes, advice); }) == 0;
}

[[gnu::noinline]] std::byte* map_with_flags(std::byte* hint, size_t bytes, int more_flags) {
  const int flags = MAP_PRIVATE | MAP_ANONYMOUS | more_flags;
  const int protection = PROT_READ | PROT_WRITE;
#ifdef LFALLOC_DETAIL_TSAN
  // ThreadSanitizer forgets a range's history only if its wrapper sees the mapping made.
  return to_mapping(libc::result_of(
      [=] { return std::bit_cast<long>(mmap(hint, bytes, protection, flags, -1, 0)); }));
#else
  return to_mapping(libc::map(hint, bytes, protection, flags));
#endif
}

}  // namespace

std::byte* map(size_t bytes, Commit commit) {
  std::byte* start =
      commit == Commit::kLazy ? map_with_flags(nullptr, bytes, MAP_NORESERVE) : nullptr;
  // Some sandboxes refuse the flag, as OpenSSH's does.
  return start != nullptr ? start : map_with_flags(nullptr, bytes, 0);
}

[[gnu::noinline]] bool unmap(std::byte* start, size_t bytes) {
  show_order_of_mappings(__ATOMIC_RELEASE);
  return libc::unmap(start, bytes) == 0;
}

// Filters allow mremap with this one flag, since that is how glibc's malloc calls it.
std::byte* grow(std::byte* start, size_t bytes, size_t new_bytes) {
  show_order_of_mappings(__ATOMIC_RELEASE);
  const long result = libc::result_of([=] {
    return std::bit_cast<long>(LFALLOC_LIBC(mremap)(start, bytes, new_bytes, MREMAP_MAYMOVE));
  });
  show_order_of_mappings(__ATOMIC_ACQUIRE);
  return to_mapping(result);
}

// The kernel follows a hint only where nothing is mapped.
bool is_unmapped(const void* address) {
  auto* page = std::bit_cast<std::byte*>(address_of(address) / page_size() * page_size());
  std::byte* probe = map_with_flags(page, page_size(), 0);
  if (probe != nullptr) unmap(probe, page_size());
  show_order_of_mappings(__ATOMIC_ACQUIRE);
  return probe == page;
}

void remove_guard_markers(std::byte* start, size_t bytes) { advise(start, bytes, kGuardRemove); }

bool discard(std::byte* start, size_t bytes) { return advise(start, bytes, MADV_DONTNEED); }

bool populate(std::byte* start, size_t bytes) { return advise(start, bytes, kPopulateWrite); }

bool allow_huge_pages(std::byte* start, size_t bytes, bool allow) {
  return advise(start, bytes, allow ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void split_huge_pages(std::byte* start, size_t bytes) { advise(start, bytes, kCold); }

// Racers store the same value.
size_t page_size() {
  static constinit std::atomic<size_t> remembered{0};
  if (remembered.load(kRelaxed) == 0)
    remembered.store(LFALLOC_LIBC(getauxval)(AT_PAGESZ), kRelaxed);
  return remembered.load(kRelaxed);
}

[[gnu::noinline]] std::uint64_t milliseconds() {
  timespec now{};
  libc::result_of([&now] { return LFALLOC_LIBC(clock_gettime)(CLOCK_MONOTONIC_COARSE, &now); });
  return static_cast<std::uint64_t>(now.tv_sec * 1000 + now.tv_nsec / 1'000'000);
}

void write_error(std::string_view text) {
  libc::system_call(SYS_write, long{STDERR_FILENO}, text.data(), text.size());
}

}  // namespace lfalloc::os
