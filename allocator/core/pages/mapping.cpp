#include "core/pages/mapping.hpp"

#include "core/pages/usage.hpp"

namespace lfalloc::pages {

std::byte* map_aligned(size_t bytes, size_t alignment, os::Commit commit) {
  size_t padded = 0;
  if (__builtin_add_overflow(bytes, alignment, &padded)) return nullptr;
  std::byte* mapping = os::map(padded, commit);
  if (mapping == nullptr) return nullptr;
  // The kernel maps downwards, so the highest fit adjoins the previous mapping and merges with it.
  // If a trim fails, the padding stays mapped and is never touched.
  std::byte* start = align_up(mapping + 1, alignment);
  const auto before = static_cast<size_t>(start - mapping);
  os::unmap(mapping, before);
  if (before < alignment) os::unmap(start + bytes, alignment - before);
  return start;
}

bool kernel_grants(size_t bytes) {
  std::byte* probe = os::map(bytes, os::Commit::kWeighed);
  if (probe != nullptr) os::unmap(probe, bytes);
  return probe != nullptr;
}

std::byte* map_bookkeeping(size_t bytes) {
  std::byte* start = os::map(bytes, os::Commit::kLazy);
  if (start == nullptr) return nullptr;
  os::allow_huge_pages(start, bytes, false);
  g_usage.bookkeeping_bytes.fetch_add(bytes, kRelaxed);
  return start;
}

void unmap_bookkeeping(std::byte* start, size_t bytes) {
  if (os::unmap(start, bytes)) g_usage.bookkeeping_bytes.fetch_sub(bytes, kRelaxed);
}

void prefault(std::byte* start, size_t bytes) {
  const size_t page = os::page_size();
  std::byte* end = start + bytes;
  std::byte* first_page = start - address_of(start) % page;
  if (may_give_new_advice() && os::populate(first_page, static_cast<size_t>(end - first_page)))
    return;
  for (std::byte* at = start; at < end; at = align_up(at + 1, page)) {
    // A compiler may turn an atomic add of zero into a load, but not through volatile.
    __atomic_fetch_add(reinterpret_cast<volatile unsigned char*>(at), 0, __ATOMIC_RELAXED);
  }
}

}  // namespace lfalloc::pages
