// The library under test, opened beside glibc's malloc, with its clock and thread exit in our
// hands.
#pragma once

#include <cstddef>
#include <cstdint>

#include "pages/usage.hpp"

namespace lfalloc::testing {

enum class Calls { kAllFinished, kOneUnfinished };

struct Library {
  std::uintptr_t base;
  void* (*malloc)(size_t);
  void* (*calloc)(size_t, size_t);
  void* (*realloc)(void*, size_t);
  void* (*memalign)(size_t, size_t);
  void (*free)(void*);
  int (*mallopt)(int, int);
  size_t (*purge)();
  const pages::Usage* usage;
  // It stands still unless a scenario moves it, so a path is the same however slowly it is stepped.
  std::uint64_t clock_seconds;

  void open();
  // What libc does for the library when the calling thread ends.
  void run_thread_exit() const;
  // Reads the statistics, which a handler may do too.
  void read_statistics() const;
  // Runs the checked build's heap verifier.
  void verify(Calls calls) const;
  // Makes the heap unmap all that it can, by a request that must fail. Returns what stays mapped.
  [[nodiscard]] size_t mapped_after_reclaim() const;
};

// No kernel can map this, so even a request for one byte runs out of memory.
inline constexpr size_t kImpossibleAlignment = size_t{1} << 60;

inline Library g_library;

}  // namespace lfalloc::testing
