// glibc's statistics calls, answered from the same census as lfalloc_stats_read.
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <string_view>

#include <lfalloc/lfalloc.h>

#include "debug/inspect/census_text.hpp"
#include "libc/differences.hpp"

// musl has neither these calls nor their types.
#if LFALLOC_MUSL
struct mallinfo {
  int arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};
struct mallinfo2 {
  size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};
#pragma GCC diagnostic ignored "-Wshadow"
#endif

namespace {

// Programs add hblkhd to arena or to uordblks, so it stays 0 and those two hold everything.
template <class Info>
Info describe_as_mallinfo(size_t most) {
  const lfalloc::inspect::Census census;
  const lfalloc_stats& totals = census.totals();
  const auto fit = [most](size_t value) {
    return static_cast<decltype(Info::arena)>(std::min(value, most));
  };
  Info info{};
  info.arena = fit(totals.mapped_bytes);
  info.ordblks = fit(census.free_blocks().in_slabs);
  info.smblks = fit(census.free_blocks().cached);
  info.usmblks = fit(totals.peak_bytes);
  info.fsmblks = fit(totals.cached_bytes);
  info.uordblks = fit(totals.live_bytes);
  info.fordblks = fit(totals.mapped_bytes - totals.live_bytes);
  info.keepcost = fit(totals.retained_bytes);
  return info;
}

int send_to_stream(std::intptr_t stream, std::string_view text) {
  return std::fwrite(text.data(), 1, text.size(), std::bit_cast<FILE*>(stream)) == text.size()
             ? 0
             : EIO;
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" {

#if LFALLOC_MUSL || __GLIBC__ > 2 || __GLIBC_MINOR__ >= 33
LFALLOC_API struct mallinfo2 mallinfo2() noexcept {
  return describe_as_mallinfo<struct mallinfo2>(SIZE_MAX);
}
#endif

LFALLOC_API struct mallinfo mallinfo() noexcept {
  return describe_as_mallinfo<struct mallinfo>(INT_MAX);
}

#if !LFALLOC_MUSL
LFALLOC_API struct mallinfo __libc_mallinfo() noexcept {
  return describe_as_mallinfo<struct mallinfo>(INT_MAX);
}
#endif

// glibc's makes no system call but write, and a program's seccomp filter may count on that.
LFALLOC_API void malloc_stats() noexcept {
  std::array<char, 512> buffer;
  lfalloc::inspect::Writer out(buffer, STDERR_FILENO, lfalloc::inspect::write_plainly);
  describe_without_process_id(lfalloc::inspect::Census(), out);
  out.flush();
}

// The only function of the library that uses stdio, and so may wait for the stream's lock.
LFALLOC_API int malloc_info(int options, FILE* stream) noexcept {
  if (options != 0 || stream == nullptr) {
    errno = EINVAL;
    return -1;
  }
  std::array<char, 512> buffer;
  lfalloc::inspect::Writer out(buffer, std::bit_cast<std::intptr_t>(stream), send_to_stream);
  describe_as_xml(lfalloc::inspect::Census(), out);
  return out.flush() == 0 ? 0 : -1;
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
