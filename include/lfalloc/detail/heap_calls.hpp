// How the C++ headers call the library. Not part of the stable interface.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <new>

#include <lfalloc/detail/sanitizer.hpp>
#include <lfalloc/lfalloc.h>

// The C++ runtime has it, but Clang before 19 does not declare it unasked.
#ifndef __cpp_sized_deallocation
[[gnu::visibility("default")]] void operator delete(void*, std::size_t, std::align_val_t) noexcept;
#endif

namespace lfalloc::detail {

// Makes a call go through the function's address and not the PLT. That saves a jump, and the
// address is bound at load time, whereas a first call through the PLT runs the dynamic linker.
template <class Function>
[[gnu::always_inline]] inline Function* bound(Function* function) noexcept {
  asm("" : "+r"(function));
  return function;
}

template <class Exception, class... Arguments>
[[noreturn, gnu::cold, gnu::noinline]] void throw_or_abort(
    [[maybe_unused]] Arguments... arguments) {
#ifdef __cpp_exceptions
  throw Exception(arguments...);
#else
  std::abort();
#endif
}

inline void* or_bad_alloc(void* block) {
  if (block == nullptr) throw_or_abort<std::bad_alloc>();
  return block;
}

// A sanitizer knows only its own heap. These two make the very calls that
// std::pmr::new_delete_resource() makes, and so get its verdicts.
[[gnu::cold, gnu::noinline]] inline void* sanitized_new(std::size_t bytes, std::size_t alignment) {
  return ::operator new(bytes, static_cast<std::align_val_t>(alignment));
}

[[gnu::cold, gnu::noinline]] inline void sanitized_delete(void* block, std::size_t bytes,
                                                          std::size_t alignment) noexcept {
  ::operator delete(block, bytes, static_cast<std::align_val_t>(alignment));
}

[[gnu::always_inline]] inline void* heap_allocate(std::size_t bytes, std::size_t alignment) {
  if (has_sanitizer_heap()) return sanitized_new(bytes, alignment);
  constexpr std::size_t kAlignmentOfEveryBlock = 16;
  return or_bad_alloc(__builtin_expect(alignment <= kAlignmentOfEveryBlock, 1)
                          ? bound(lfalloc_malloc)(bytes)
                          : bound(lfalloc_aligned_alloc)(alignment, bytes));
}

[[gnu::always_inline]] inline void heap_deallocate(void* block, std::size_t bytes,
                                                   std::size_t alignment) noexcept {
  if (has_sanitizer_heap()) return sanitized_delete(block, bytes, alignment);
  bound(lfalloc_free)(block);
}

}  // namespace lfalloc::detail
