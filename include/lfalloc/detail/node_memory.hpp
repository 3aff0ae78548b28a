// Memory for the containers. Not part of the stable interface.
#pragma once

#include <lfalloc/lfalloc.h>

#include <cstddef>
#include <cstdlib>
#include <new>
#include <utility>

namespace lfalloc::detail {

inline constexpr std::size_t kContainerLineBytes = 64;

// Uninitialised room for `count` objects, to be released by lfalloc_free.
template <class T>
[[nodiscard]] T* allocate_nodes(std::size_t count) {
  constexpr std::size_t kMallocAlignment = 16;
  void* block = nullptr;
  if (std::size_t bytes = 0; !__builtin_mul_overflow(count, sizeof(T), &bytes)) {
    block = alignof(T) <= kMallocAlignment ? lfalloc_malloc(bytes)
                                           : lfalloc_aligned_alloc(alignof(T), bytes);
  }
  if (block != nullptr) return static_cast<T*>(block);
#ifdef __cpp_exceptions
  throw std::bad_alloc();
#else
  std::abort();
#endif
}

// Runs an action at the end of the scope, unless cancelled.
template <class Action>
class AtScopeEnd {
 public:
  explicit AtScopeEnd(Action action) noexcept : action_(action) {}
  AtScopeEnd(const AtScopeEnd&) = delete;
  AtScopeEnd& operator=(const AtScopeEnd&) = delete;
  ~AtScopeEnd() {
    if (armed_) action_();
  }

  void cancel() noexcept { armed_ = false; }

 private:
  Action action_;
  bool armed_ = true;
};

}  // namespace lfalloc::detail
