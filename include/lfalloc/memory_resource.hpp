// lfalloc for standard containers, whichever malloc the process uses. Needs C++17.
#pragma once

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <memory_resource>
#include <new>
#include <stdexcept>
#include <type_traits>

#include <lfalloc/detail/foreign_calls.hpp>
#include <lfalloc/detail/heap_resource.hpp>
#include <lfalloc/detail/pool_calls.hpp>

namespace lfalloc {

// The process-wide heap. Any thread may free a block, at any time from before the first static
// constructor to after the last destructor. In a plugin the pointer lasts until it is unloaded.
[[nodiscard, gnu::visibility("hidden")]] inline std::pmr::memory_resource*
heap_resource() noexcept {
  return &detail::g_heap_resource.resource;
}

// The same heap as a stateless standard allocator, without the virtual call.
template <class T>
class Allocator {
 public:
  using value_type = T;
  using is_always_equal = std::true_type;
  using propagate_on_container_move_assignment = std::true_type;

  constexpr Allocator() noexcept = default;
  template <class U>
  constexpr Allocator(const Allocator<U>& /*other*/) noexcept {}

  [[nodiscard]] T* allocate(std::size_t count) {
    if (count > SIZE_MAX / sizeof(T)) detail::throw_or_abort<std::bad_array_new_length>();
    return static_cast<T*>(detail::heap_allocate(count * sizeof(T), alignof(T)));
  }

  void deallocate(T* block, std::size_t count) noexcept {
    detail::heap_deallocate(block, count * sizeof(T), alignof(T));
  }
};

template <class T, class U>
constexpr bool operator==(const Allocator<T>& /*a*/, const Allocator<U>& /*b*/) noexcept {
  return true;
}

template <class T, class U>
constexpr bool operator!=(const Allocator<T>& /*a*/, const Allocator<U>& /*b*/) noexcept {
  return false;
}

// A heap of its own, with a limit and usage figures: see lfalloc_heap in <lfalloc/lfalloc.h>. Any
// number of threads and signal handlers may use it at once.
class HeapResource : public std::pmr::memory_resource {
 public:
  // A limit of 0 is none.
  explicit HeapResource(const char* name = "", std::size_t limit = 0)
      : heap_(lfalloc_heap_create(name, limit)) {
    if (heap_ == nullptr && errno == ENAMETOOLONG) {
      detail::throw_or_abort<std::invalid_argument>(
          "lfalloc::HeapResource: the name is longer than 255 bytes");
    }
    detail::or_bad_alloc(heap_);
  }

  HeapResource(const HeapResource&) = delete;
  HeapResource& operator=(const HeapResource&) = delete;

  // Frees every block, deallocated or not. No other call on the heap may be in progress.
  ~HeapResource() override {
    if (detail::has_sanitizer_heap()) {
      lfalloc_detail_heap_drain(heap_, [](void* block, std::size_t alignment) {
        ::operator delete(block, static_cast<std::align_val_t>(alignment));
      });
    }
    lfalloc_heap_destroy(heap_);
  }

  // Null at the limit. Unlike throwing, this never waits.
  [[nodiscard]] void* try_allocate(std::size_t bytes,
                                   std::size_t alignment = alignof(std::max_align_t)) noexcept {
    if (detail::has_sanitizer_heap()) return allocate_sanitized(bytes, alignment);
    return alignment <= alignof(std::max_align_t)
               ? detail::bound(lfalloc_heap_malloc)(heap_, bytes)
               : detail::bound(lfalloc_heap_aligned_alloc)(heap_, alignment, bytes);
  }

  [[nodiscard]] std::size_t usage() const noexcept { return lfalloc_heap_usage(heap_); }
  [[nodiscard]] std::size_t peak() const noexcept { return lfalloc_heap_peak(heap_); }
  [[nodiscard]] std::size_t limit() const noexcept { return lfalloc_heap_limit(heap_); }
  void set_limit(std::size_t bytes) noexcept { lfalloc_heap_set_limit(heap_, bytes); }
  [[nodiscard]] lfalloc_heap* native_handle() const noexcept { return heap_; }

 protected:
  void* do_allocate(std::size_t bytes, std::size_t alignment) override {
    return detail::or_bad_alloc(try_allocate(bytes, alignment));
  }

  void do_deallocate(void* block, std::size_t bytes, std::size_t alignment) override {
    if (detail::has_sanitizer_heap()) lfalloc_detail_heap_disown(block);
    detail::heap_deallocate(block, bytes, alignment);
  }

  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return &other == this;
  }

 private:
  [[gnu::cold, gnu::noinline]] void* allocate_sanitized(std::size_t bytes,
                                                        std::size_t alignment) noexcept {
    if (limit() != 0 && bytes > limit()) return nullptr;
    void* block = ::operator new(bytes, static_cast<std::align_val_t>(alignment), std::nothrow);
    if (block == nullptr || lfalloc_detail_heap_adopt(heap_, block, bytes, alignment)) return block;
    detail::sanitized_delete(block, bytes, alignment);
    return nullptr;
  }

  lfalloc_heap* heap_;
};

// While it exists, the calling thread's malloc and new allocate from the heap, or from the process
// heap if that is null. Catch exceptions from the scope while the heap still exists: they are in
// it.
class HeapScope {
 public:
  explicit HeapScope(lfalloc_heap* heap) noexcept : before_(lfalloc_heap_set_default(heap)) {}
  explicit HeapScope(const HeapResource& heap) noexcept : HeapScope(heap.native_handle()) {}
  HeapScope(const HeapScope&) = delete;
  HeapScope& operator=(const HeapScope&) = delete;
  ~HeapScope() { lfalloc_heap_set_default(before_); }

 private:
  lfalloc_heap* before_;
};

// A pool that owns its memory, like std::pmr::synchronized_pool_resource. Any number of threads
// and signal handlers may allocate and deallocate at once, and none waits for another unless the
// upstream resource makes it.
class PoolResource : public std::pmr::memory_resource {
 public:
  static constexpr std::size_t kMinBufferBytes = 2048;

  PoolResource() : PoolResource(std::pmr::get_default_resource()) {}

  // Takes nothing until the first allocation. Threads that share the pool may call `upstream` at
  // the same time, so it must then be thread-safe.
  explicit PoolResource(std::pmr::memory_resource* upstream)
      : upstream_{upstream, allocate_from, deallocate_to} {
    if (upstream == nullptr) {
      detail::throw_or_abort<std::invalid_argument>("lfalloc::PoolResource: upstream is null");
    }
  }

  // Uses `buffer` and nothing else, so it makes no system call. Any alignment will do.
  PoolResource(void* buffer, std::size_t bytes) : buffer_(buffer), buffer_bytes_(bytes) {
    if (buffer == nullptr || bytes < kMinBufferBytes) {
      detail::throw_or_abort<std::invalid_argument>(
          "lfalloc::PoolResource: the buffer is null or smaller than 2048 bytes");
    }
    release();
  }

  PoolResource(const PoolResource&) = delete;
  PoolResource& operator=(const PoolResource&) = delete;
  ~PoolResource() override { reset(nullptr, 0); }

  // Null if the memory that the pool already has cannot serve the request. It neither throws nor
  // calls the upstream resource, both of which may lock.
  [[nodiscard]] void* try_allocate(std::size_t bytes,
                                   std::size_t alignment = alignof(std::max_align_t)) noexcept {
    return detail::bound(lfalloc_detail_pool_allocate)(&pool_, bytes, alignment, nullptr);
  }

  // Frees every block, deallocated or not. No other call on the pool may be in progress.
  void release() noexcept { reset(buffer_, buffer_bytes_); }

  // std::pmr::null_memory_resource() for a pool on a buffer.
  [[nodiscard]] std::pmr::memory_resource* upstream_resource() const noexcept {
    return buffer_ != nullptr ? std::pmr::null_memory_resource()
                              : static_cast<std::pmr::memory_resource*>(upstream_.resource);
  }

 protected:
  void* do_allocate(std::size_t bytes, std::size_t alignment) override {
    return detail::or_bad_alloc(
        detail::bound(lfalloc_detail_pool_allocate)(&pool_, bytes, alignment, upstream()));
  }

  void do_deallocate(void* block, std::size_t bytes, std::size_t /*alignment*/) override {
    detail::bound(lfalloc_detail_pool_deallocate)(&pool_, block, bytes, upstream());
  }

  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return &other == this;
  }

 private:
  static void* allocate_from(void* resource, std::size_t bytes, std::size_t alignment) {
    return static_cast<memory_resource*>(resource)->allocate(bytes, alignment);
  }

  static void deallocate_to(void* resource, void* block, std::size_t bytes, std::size_t alignment) {
    static_cast<memory_resource*>(resource)->deallocate(block, bytes, alignment);
  }

  [[nodiscard]] const lfalloc_detail_upstream* upstream() const noexcept {
    return buffer_ != nullptr ? nullptr : &upstream_;
  }

  void reset(void* buffer, std::size_t bytes) noexcept {
    detail::bound(lfalloc_detail_pool_reset)(&pool_, buffer, bytes, upstream());
  }

  lfalloc_detail_pool pool_{};
  lfalloc_detail_upstream upstream_{};
  void* buffer_ = nullptr;
  std::size_t buffer_bytes_ = 0;
};

}  // namespace lfalloc
