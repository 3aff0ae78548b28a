// Which sanitizer, if any, is in the process. Not part of the stable interface.
//
// The linker answers, through weak references, and not the compiler. So instrumented and plain
// units agree on where a block comes from, and -fsanitize=leak, which has no macro, is seen too.
#pragma once

#include <cstddef>

extern "C" {
[[gnu::weak, gnu::visibility("default")]] int __sanitizer_get_ownership(const volatile void*);
[[gnu::weak, gnu::visibility("default")]] void __lsan_do_leak_check();
[[gnu::weak, gnu::visibility("default")]] void __asan_poison_memory_region(const volatile void*,
                                                                           std::size_t);
[[gnu::weak, gnu::visibility("default")]] void __asan_unpoison_memory_region(const volatile void*,
                                                                             std::size_t);
}

namespace lfalloc::detail {

// The tests that point a sanitizer at lfalloc itself need the calls to reach it.
#ifdef LFALLOC_DETAIL_IGNORE_SANITIZER
inline constexpr bool kHeedsSanitizer = false;
#else
inline constexpr bool kHeedsSanitizer = true;
#endif

// Any sanitizer that has its own malloc: all but UBSan.
[[gnu::always_inline]] inline bool has_sanitizer_heap() noexcept {
  return kHeedsSanitizer && __builtin_expect(&__sanitizer_get_ownership != nullptr, 0);
}

// LeakSanitizer, alone or as part of AddressSanitizer.
[[gnu::always_inline]] inline bool has_leak_sanitizer() noexcept {
  return kHeedsSanitizer && __builtin_expect(&__lsan_do_leak_check != nullptr, 0);
}

// These two do nothing without AddressSanitizer. Only the memory's holder may call them.
inline void forbid_access(const void* start, std::size_t bytes) noexcept {
  if (&__asan_poison_memory_region != nullptr) __asan_poison_memory_region(start, bytes);
}

inline void allow_access(const void* start, std::size_t bytes) noexcept {
  if (&__asan_unpoison_memory_region != nullptr) __asan_unpoison_memory_region(start, bytes);
}

}  // namespace lfalloc::detail
