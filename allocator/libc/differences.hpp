// How the two C libraries that lfalloc runs on differ.
#pragma once

#include <climits>
#include <cstddef>

// musl has no macro of its own, so it is whatever is not glibc.
#ifdef __GLIBC__
#define LFALLOC_MUSL 0
// As libc declares its functions.
#define LFALLOC_LIBC_NOEXCEPT noexcept
#else
#define LFALLOC_MUSL 1
#define LFALLOC_LIBC_NOEXCEPT
#endif

namespace lfalloc::libc {

inline constexpr bool kIsMusl = LFALLOC_MUSL;

inline constexpr bool kPassesArgumentsToConstructors = !kIsMusl;
inline constexpr bool kUnloadsLibraries = !kIsMusl;
// musl has run its last exit handler by then, and never unlocks their list.
inline constexpr bool kDestructorMayAddExitHandler = !kIsMusl;

// musl takes a write lock, and each thread that ends holds the read lock.
inline constexpr bool kCreatesKeysWithoutLock = !kIsMusl;
// glibc keeps the values of later keys in blocks that pthread_setspecific gets from calloc.
inline constexpr std::size_t kKeysWithoutAllocation = kIsMusl ? PTHREAD_KEYS_MAX : 32;

// SIGRTMIN. libc keeps the kernel's earlier real-time signals for itself.
inline constexpr std::size_t kFirstRealTimeSignal = kIsMusl ? 35 : 34;

}  // namespace lfalloc::libc
