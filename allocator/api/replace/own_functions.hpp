// Tells our own functions from those that are in force under their names.
#pragma once

#include <cstddef>

// Weak, so that the static library's operators link beside a program's own malloc.
extern "C" {
[[gnu::weak, gnu::visibility("hidden")]] void* lfalloc_own_malloc(std::size_t) noexcept;
[[gnu::weak, gnu::visibility("hidden")]] void lfalloc_own_free(void*) noexcept;
[[gnu::weak, gnu::visibility("hidden")]] void* lfalloc_own_aligned_alloc(std::size_t,
                                                                         std::size_t) noexcept;
}

namespace lfalloc::api {

// The function that the linker has chosen. Left to itself the compiler would inline ours, or
// compare its address without asking.
template <class Function>
Function* opaque(Function* function) {
  asm("" : "+r"(function));
  return function;
}

}  // namespace lfalloc::api
