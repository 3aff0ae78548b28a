// Puts the nodes on the sanitizer's own heap, where it can see a use after free or a leak.
#include <cstdlib>

#include <lfalloc/lfalloc.h>

void* lfalloc_malloc(size_t size) noexcept { return std::malloc(size); }
void* lfalloc_aligned_alloc(size_t alignment, size_t size) noexcept {
  return std::aligned_alloc(alignment, size);
}
void lfalloc_free(void* block) noexcept { std::free(block); }
