// The calls of <lfalloc/lfalloc.h> that allocate and purge.
#include <cerrno>

#include <lfalloc/lfalloc.h>

#include "api/c_calls.hpp"
#include "api/reserve.hpp"
#include "core/pages/reserve.hpp"
#include "debug/process_malloc.hpp"

const char* lfalloc_version() noexcept { return lfalloc::api::kVersion; }

int lfalloc_is_active() noexcept { return lfalloc::debug::is_process_malloc() ? 1 : 0; }

std::size_t lfalloc_purge() noexcept { return lfalloc::heap::trim(); }

int lfalloc_warm_reserve() noexcept {
  if (!lfalloc::pages::has_reserve()) return ENOTSUP;
  lfalloc::api::warm_up_records(true);
  return lfalloc::api::warm_reserve() ? 0 : EAGAIN;
}

void* lfalloc_malloc(std::size_t size) noexcept { return lfalloc::heap::allocate(size); }

void* lfalloc_calloc(std::size_t count, std::size_t size) noexcept {
  return lfalloc::api::calloc(count, size);
}

void* lfalloc_realloc(void* block, std::size_t size) noexcept {
  return lfalloc::api::realloc(block, size);
}

void* lfalloc_aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return lfalloc::api::memalign(alignment, size);
}

void* lfalloc_aligned_calloc(std::size_t alignment, std::size_t count, std::size_t size) noexcept {
  return lfalloc::api::aligned_calloc(alignment, count, size);
}

void* lfalloc_aligned_realloc(void* block, std::size_t alignment, std::size_t size) noexcept {
  return lfalloc::api::aligned_realloc(block, alignment, size);
}

void lfalloc_free(void* block) noexcept { lfalloc::heap::deallocate(block); }

std::size_t lfalloc_usable_size(const void* block) noexcept {
  return lfalloc::api::usable_size(block);
}
