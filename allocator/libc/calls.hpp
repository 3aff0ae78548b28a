// Calls libc's own definitions, as glibc's malloc does. A function that is called by name may be a
// preloaded wrapper, which may lock or allocate. A system call of our own would be missed by those
// who patch libc's code to learn when pages leave, as UCX and Open MPI do.
#pragma once

#include <link.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstddef>
#include <cstdint>

#include "libc/differences.hpp"
#include "libc/loader.hpp"

// libc's function of this name, as in LFALLOC_LIBC(getauxval)(AT_PAGESZ).
#define LFALLOC_LIBC(name) ::lfalloc::libc::own_definition<&::name>(#name)

namespace lfalloc::libc {

// `linked` is the answer in a static program, and for what an older glibc has in libpthread.
[[gnu::noinline, gnu::cold]] inline void* look_up(const char* name, void* linked) {
  const link_map* map = find_libc();
  void* found = map != nullptr ? LoadedObject(*map).find(name) : nullptr;
  return found != nullptr ? found : linked;
}

// Racers store the same value.
template <auto kLinked>
auto own_definition(const char* name) {
  static constinit std::atomic<void*> remembered{nullptr};
  void* function = remembered.load(std::memory_order_relaxed);
  if (function == nullptr) [[unlikely]] {
    function = look_up(name, reinterpret_cast<void*>(kLinked));
    remembered.store(function, std::memory_order_relaxed);
  }
  return reinterpret_cast<decltype(kLinked)>(function);
}

// What `call` returns, or minus the error number. errno is left alone.
template <class Call>
long result_of(Call call) {
  // After dlmopen, that libc's errno is not the one that we are linked with.
  int& error = *LFALLOC_LIBC(__errno_location)();
  const int saved = error;
  long result = call();
  if (result == -1) result = -error;
  error = saved;
  return result;
}

// None of these is a cancellation point, and each returns as result_of() does.
template <class... Arguments>
long system_call(long number, Arguments... arguments) {
  return result_of([=] { return LFALLOC_LIBC(syscall)(number, arguments...); });
}

// musl's mmap and munmap may wait for a thread that is unlocking a process-shared mutex.
inline long map(void* start, std::size_t bytes, int protection, int flags, long file = -1,
                long offset = 0) {
  if constexpr (kIsMusl) {
    return system_call(SYS_mmap, start, bytes, long{protection}, long{flags}, file, offset);
  }
  return result_of([=] {
    return reinterpret_cast<long>(
        LFALLOC_LIBC(mmap)(start, bytes, protection, flags, static_cast<int>(file), offset));
  });
}

inline long unmap(void* start, std::size_t bytes) {
  if constexpr (kIsMusl) return system_call(SYS_munmap, start, bytes);
  return result_of([=] { return LFALLOC_LIBC(munmap)(start, bytes); });
}

}  // namespace lfalloc::libc
