// Memory for the containers. Not part of the stable interface.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <new>

#include <lfalloc/detail/sanitizer.hpp>
#include <lfalloc/detail/tagged_atomic.hpp>
#include <lfalloc/lfalloc.h>

// ThreadSanitizer cannot see that lfalloc orders a block's release before its reuse, so it is told.
#if defined(LFALLOC_DETAIL_TSAN) && !defined(LFALLOC_DETAIL_TSAN_SEES_HEAP)
extern "C" void __tsan_acquire(void* address);
extern "C" void __tsan_release(void* address);
#define LFALLOC_DETAIL_TELL_TSAN(event) __tsan_##event(reinterpret_cast<void*>(&lfalloc_free))
#else
#define LFALLOC_DETAIL_TELL_TSAN(event) static_cast<void>(0)
#endif

namespace lfalloc::detail {

inline constexpr std::size_t kContainerLineBytes = 64;

// LeakSanitizer follows no pointer through lfalloc's heap, so under it nodes come from its own.
[[gnu::cold, gnu::noinline]] inline void* sanitized_malloc(std::size_t bytes,
                                                           std::size_t alignment) noexcept {
  return alignment <= alignof(std::max_align_t) ? std::malloc(bytes)
                                                : std::aligned_alloc(alignment, bytes);
}

[[gnu::cold, gnu::noinline]] inline void sanitized_free(void* block) noexcept { std::free(block); }

// Uninitialised room for `count` objects, to be released by free_nodes.
template <class T>
[[nodiscard]] T* allocate_nodes(std::size_t count) {
  constexpr std::size_t kMallocAlignment = 16;
  void* block = nullptr;
  if (std::size_t bytes = 0; !__builtin_mul_overflow(count, sizeof(T), &bytes)) {
    if (has_leak_sanitizer()) {
      block = sanitized_malloc(bytes, alignof(T));
    } else {
      block = alignof(T) <= kMallocAlignment ? lfalloc_malloc(bytes)
                                             : lfalloc_aligned_alloc(alignof(T), bytes);
    }
  }
  LFALLOC_DETAIL_TELL_TSAN(acquire);
  if (block != nullptr) return static_cast<T*>(block);
#ifdef __cpp_exceptions
  throw std::bad_alloc();
#else
  std::abort();
#endif
}

inline void free_nodes(void* block) noexcept {
  if (has_leak_sanitizer()) return sanitized_free(block);
  LFALLOC_DETAIL_TELL_TSAN(release);
  lfalloc_free(block);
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
