// mallocx and its family. The flags that choose a cache change nothing, and a block may be freed
// with any arena's.
#include "api/jemalloc/arenas.hpp"

namespace {

using lfalloc::jemalloc::block_calls;

// jemalloc's largest size class.
constexpr size_t kMostBytes = size_t{7} << 60;

size_t alignment_in(int flags) { return size_t{1} << (flags & 0x3f); }
bool wants_zeroes(int flags) { return (flags & 0x40) != 0; }

// Null unless the flags name an arena, and the program has created any.
const lfalloc::api::LaterCalls* arena_calls(int flags) {
  return flags >> 20 != 0 ? lfalloc::jemalloc::g_arena_calls.load(lfalloc::kAcquire) : nullptr;
}
lfalloc::HeapHandle heap_in(int flags) {
  return lfalloc::jemalloc::g_arena_heaps[(static_cast<unsigned>(flags) >> 20) - 1].load(
      lfalloc::kAcquire);
}

bool is_possible(size_t size, int flags) {
  return size <= kMostBytes && alignment_in(flags) <= kMostBytes &&
         lfalloc::round_up(size, alignment_in(flags)) <= kMostBytes;
}

// jemalloc leaves a size of 0 undefined, and in practice gives its smallest block.
size_t at_least_one(size_t size) { return std::max<size_t>(size, 1); }

}  // namespace

extern "C" {

LFALLOC_API void* mallocx(size_t size, int flags) noexcept {
  if (!is_possible(size, flags)) return nullptr;
  if (const auto* calls = arena_calls(flags))
    return calls->allocate(heap_in(flags), at_least_one(size), alignment_in(flags),
                           wants_zeroes(flags));
  return block_calls().allocate(at_least_one(size), alignment_in(flags), wants_zeroes(flags));
}

LFALLOC_API void* rallocx(void* block, size_t size, int flags) noexcept {
  if (block == nullptr) return mallocx(size, flags);
  if (!is_possible(size, flags)) return nullptr;
  if (const auto* calls = arena_calls(flags)) {
    return calls->reallocate(heap_in(flags), block, at_least_one(size), alignment_in(flags),
                             wants_zeroes(flags));
  }
  return block_calls().reallocate(block, at_least_one(size), alignment_in(flags),
                                  wants_zeroes(flags));
}

LFALLOC_API size_t xallocx(void* block, size_t size, size_t extra, int flags) noexcept {
  if (!is_possible(size, flags)) return block_calls().usable_size(block);
  size = at_least_one(size);
  return block_calls().resize(block, size, size + std::min(extra, kMostBytes - size),
                              wants_zeroes(flags));
}

LFALLOC_API size_t sallocx(const void* block, int /*flags*/) noexcept {
  return block_calls().usable_size(block);
}

LFALLOC_API void dallocx(void* block, int /*flags*/) noexcept { block_calls().deallocate(block); }

// As for sized delete, the class is found from the address, since programs pass wrong sizes.
LFALLOC_API void sdallocx(void* block, size_t /*size*/, int /*flags*/) noexcept {
  block_calls().deallocate(block);
}

LFALLOC_API size_t nallocx(size_t size, int flags) noexcept {
  if (!is_possible(size, flags)) return 0;
  return block_calls().nominal_size(at_least_one(size), alignment_in(flags));
}

}  // extern "C"
