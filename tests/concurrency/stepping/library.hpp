// The library under test, opened beside glibc's malloc, with its clock and thread exit in our
// hands.
#pragma once

#include <cstddef>
#include <cstdint>
#include <ctime>

#include <lfalloc/detail/pool_calls.hpp>

#include "core/pages/usage.hpp"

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
  int (*warm_reserve)();
  int (*write_profile)(const char*);
  decltype(&lfalloc_detail_pool_allocate) pool_allocate;
  decltype(&lfalloc_detail_pool_deallocate) pool_deallocate;
  decltype(&lfalloc_detail_pool_reset) pool_reset;
  decltype(&lfalloc_heap_create) heap_create;
  decltype(&lfalloc_heap_destroy) heap_destroy;
  decltype(&lfalloc_heap_malloc) heap_malloc;
  decltype(&lfalloc_heap_set_limit) heap_set_limit;
  const pages::Usage* usage;
  // It stands still unless a scenario moves it, so a path is the same however slowly it is stepped.
  std::time_t clock_seconds;

  // Whether the keys that the library can use for thread exit were all taken before it started.
  bool has_late_key;

  // Loads the library, but leaves its constructors to start_up().
  void open();
  void pass_seconds(unsigned seconds);
  void start_up() const;
  void shut_down() const;
  // Calls the SIGSEGV handler as if `address` had faulted. A real one could not be stepped.
  void pass_fault(void* address) const;
  void take_early_keys();
  // What a new thread can find on the stack of an ended one, before it has made any call.
  void leave_stale_exit_value() const;
  // The library is not told when the calling thread ends.
  void hide_thread_exit() const;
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
