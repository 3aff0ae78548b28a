// The object behind heap_resource(). Not part of the stable interface.
#pragma once

#include <cstddef>
#include <memory_resource>

#include <lfalloc/detail/heap_calls.hpp>

// Each program and shared library has its own. A shared one would stop dlclose from unloading a
// plugin, and would tie together modules that are linked to different copies of lfalloc.
#pragma GCC visibility push(hidden)
namespace lfalloc::detail {

class HeapResource final : public std::pmr::memory_resource {
  void* do_allocate(std::size_t bytes, std::size_t alignment) override {
    return heap_allocate(bytes, alignment);
  }

  void do_deallocate(void* block, std::size_t bytes, std::size_t alignment) override {
    heap_deallocate(block, bytes, alignment);
  }

  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
#ifdef __cpp_rtti
    if (has_type_information(other)) {
      const auto* twin = dynamic_cast<const HeapResource*>(&other);
      return twin != nullptr && twin->heap_ == heap_;
    }
#endif
    return &other == this;
  }

  // A module built with -fno-rtti has null in the slot before each vtable, and dynamic_cast would
  // follow it.
  static bool has_type_information(const memory_resource& resource) noexcept {
    const void* const* vtable = nullptr;
    __builtin_memcpy(&vtable, static_cast<const void*>(&resource), sizeof vtable);
    return vtable[-1] != nullptr;
  }

  // Tells one copy of lfalloc from another.
  [[maybe_unused]] decltype(&lfalloc_free) heap_ = &lfalloc_free;
};

// Initialised at compile time and never destroyed.
union ImmortalHeapResource {
  constexpr ImmortalHeapResource() : resource() {}
  ~ImmortalHeapResource() {}

  HeapResource resource;
};
inline ImmortalHeapResource g_heap_resource;

}  // namespace lfalloc::detail
#pragma GCC visibility pop
