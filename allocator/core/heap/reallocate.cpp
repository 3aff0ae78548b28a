// Resizing a block, and asking about one.
#include <cerrno>
#include <cstring>
#include <type_traits>

#include "core/heap/heap.hpp"
#include "core/heap/upkeep.hpp"
#include "core/large/large.hpp"
#include "core/platform/copying.hpp"
#include "debug/checks/diagnosis.hpp"
#include "debug/hooks.hpp"

namespace lfalloc::heap {
namespace {

// An `Alignment` below is a size_t or this, with which plain realloc pays nothing for it.
using AnyAlignment = std::integral_constant<std::size_t, 1>;

pages::Descriptor& large_descriptor(const void* block) {
  pages::Descriptor* descriptor = large::find_large(block);
  if (descriptor == nullptr) checks::report_stray_pointer(block, checks::Call::kQuery);
  return *descriptor;
}

// A block that is growing will probably grow again, so it gets what a coarse class would give.
template <class Alignment>
std::size_t with_headroom(std::size_t size, Alignment alignment) {
  if (size > slabs::kMostSlabBytes || alignment > kCacheLine) return slabs::rounded_size(size);
  size = round_up(size, alignment);
  return std::min(slabs::block_bytes(slabs::look_up_class(size)), slabs::kMostSlabBytes);
}

template <class Alignment>
void* allocate_successor(std::size_t size, std::size_t old_size, Alignment alignment) {
  const bool growing = size > old_size;
  if (growing && size > PTRDIFF_MAX) return allocate_slowly(size);
  const int saved = errno;
  void* block = allocate(growing ? with_headroom(size, alignment) : size, alignment);
  if (block == nullptr && growing) block = allocate(size, alignment);
  if (block != nullptr || !growing) errno = saved;
  return block;
}

// When there is no successor. Shrinking cannot fail, unless the alignment is new.
[[gnu::noinline]] void* stay_or_fail(void* block, std::size_t size, std::size_t old_size,
                                     std::size_t alignment) {
  return size <= old_size && is_aligned(block, alignment) ? block : out_of_memory();
}

// For when there is no room for a second copy.
std::byte* grow_huge_in_shortage(pages::Descriptor& descriptor, std::size_t size,
                                 std::size_t alignment) {
  for (Shortage shortage(size - large::large_bytes(descriptor)); shortage.relieve();) {
    if (std::byte* resized = resize_in_units(descriptor, size, alignment)) return resized;
  }
  return nullptr;
}

// What is left of a huge block would keep a mapping to itself, so a short rest moves to a region.
// Pages that were never written stay so.
template <class Alignment>
void* shrink_huge(void* block, pages::Descriptor& descriptor, std::size_t size,
                  Alignment alignment) {
  if (size > large::kMostLargeBytes / 2 || !large::survives_move(alignment) ||
      size + pages::kUnitBytes > large::large_bytes(descriptor)) {
    resize_in_units(descriptor, size, alignment);
    return block;
  }
  debug::end_sample(block);
  // Asked first, because shrinking cuts off the witness units.
  const large::Probed probed = large::probe_huge(descriptor);
  block = probed.run.start;
  large::resize_large(*large::find_large(block), size, alignment);
  const int saved = errno;
  auto* moved =
      static_cast<std::byte*>(probed.is_plain ? allocate_aligned_zeroed(size, alignment) : nullptr);
  errno = saved;
  if (moved == nullptr) {
    debug::count_allocation(block, size);
    return block;
  }
  copy_changed_pages(moved, probed.run.start, size);
  deallocate(block);
  return moved;
}

template <class Alignment>
[[gnu::noinline]] void* reallocate_large(void* block, std::size_t size, Alignment alignment) {
  pages::Descriptor& descriptor = large_descriptor(block);
  if (size > PTRDIFF_MAX) return out_of_memory();
  const std::size_t old_size = large::large_bytes(descriptor);
  const bool may_stay = !is_for_slab(size, alignment) && is_aligned(block, alignment);
  const bool is_remapped = may_stay && large::is_huge(descriptor);
  if (is_remapped && size <= old_size) return shrink_huge(block, descriptor, size, alignment);
  if (void* resized = may_stay ? resize_in_units(descriptor, size, alignment) : nullptr)
    return resized;
  const int saved = errno;
  void* moved = allocate_successor(size, old_size, alignment);
  if (moved == nullptr) {
    if (void* grown = is_remapped ? grow_huge_in_shortage(descriptor, size, alignment) : nullptr) {
      errno = saved;
      return grown;
    }
    return stay_or_fail(block, size, old_size, alignment);
  }
  large::move_out_of_large(descriptor, moved, std::min(size, old_size));
  deallocate_uncached(block);
  return moved;
}

template <class Alignment>
void* move_slab_block(void* block, std::size_t size, SizeClass size_class, Alignment alignment) {
  const std::size_t old_size = slabs::block_bytes(size_class);
  const bool grows_inline = size > old_size && size <= cache::kMostInlineBytes;
  void* moved = nullptr;
  if (alignment == 1) moved = try_allocate(grows_inline ? with_headroom(size, alignment) : size);
  if (moved == nullptr) moved = allocate_successor(size, old_size, alignment);
  if (moved == nullptr) return stay_or_fail(block, size, old_size, alignment);
  if (!slabs::is_small(size_class)) {
    copy_changed_pages(static_cast<std::byte*>(moved), static_cast<std::byte*>(block),
                       std::min(size, old_size));
    // A growing buffer leaves a block of each class behind, and caching those would keep a slab
    // each.
    deallocate_uncached(block);
    return moved;
  }
  std::memcpy(moved, block, std::min(size, old_size));
  deallocate(block);
  return moved;
}

template <class Alignment>
[[gnu::noinline]] void* reallocate_any(void* block, std::size_t size, Alignment alignment) {
  if (debug::is_guarded(block)) [[unlikely]] {
    return debug::reallocate_guarded(block, size, alignment);
  }
  const SizeClass size_class = slabs::class_at(block);
  if (size_class == 0) return reallocate_large(block, size, alignment);
  checks::require_live(block, size_class);
  if (belongs_in(size_class, size, alignment) && is_aligned(block, alignment)) return block;
  return move_slab_block(block, size, size_class, alignment);
}

}  // namespace

void* reallocate_slowly(void* block, std::size_t size) {
  return reallocate_any(block, size, AnyAlignment());
}

void* reallocate_aligned(void* block, std::size_t size, std::size_t alignment) {
  if (stays_in_slab(block, size, alignment)) return block;
  return reallocate_any(block, size, alignment);
}

std::byte* resize_in_units(pages::Descriptor& descriptor, std::size_t size, std::size_t alignment) {
  const std::size_t units = descriptor.units.load(kRelaxed);
  std::byte* block = debug::watches_blocks() ? debug::resize_large(descriptor, size, alignment)
                                             : large::resize_large(descriptor, size, alignment);
  if (block != nullptr && pages::descriptor_at(block).units.load(kRelaxed) != units)
    see_to_upkeep(units);
  return block;
}

std::size_t usable_size(const void* block) {
  if (block == nullptr) return 0;
  if (debug::is_guarded(block)) return debug::guarded_size(block);
  const SizeClass size_class = slabs::class_at(block);
  if (size_class == 0) return large_descriptor(block).usable_bytes.load(kRelaxed);
  checks::require_live(block, size_class);
  return slabs::block_bytes(size_class);
}

}  // namespace lfalloc::heap
