// Resizing a block, and asking about one.
#include <cerrno>
#include <cstring>
#include <type_traits>

#include "core/heap/heap.hpp"
#include "core/large/large.hpp"
#include "core/platform/copying.hpp"
#include "debug/checks/diagnosis.hpp"
#include "debug/hooks.hpp"

namespace lfalloc::heap {
namespace {

// An `Alignment` below is a size_t or this, with which plain realloc pays nothing for it.
using AnyAlignment = std::integral_constant<size_t, 1>;

pages::Descriptor& large_descriptor(const void* block) {
  pages::Descriptor* descriptor = large::find_large(block);
  if (descriptor == nullptr) checks::report_stray_pointer(block, checks::Call::kQuery);
  return *descriptor;
}

// A block that is growing will probably grow again, so it gets what a coarse class would give.
template <class Alignment>
size_t with_headroom(size_t size, Alignment alignment) {
  if (size > slabs::kMostSlabBytes || alignment > kCacheLine) return slabs::rounded_size(size);
  size = round_up(size, alignment);
  return std::min(slabs::block_bytes(slabs::look_up_class(size)), slabs::kMostSlabBytes);
}

template <class Alignment>
void* allocate_successor(size_t size, size_t old_size, Alignment alignment, HeapHandle heap) {
  const bool growing = size > old_size;
  if (growing && size > PTRDIFF_MAX) return out_of_memory();
  const int saved = errno;
  void* block =
      allocate_from(heap, growing ? with_headroom(size, alignment) : size, alignment, false);
  if (block == nullptr && growing) block = allocate_from(heap, size, alignment, false);
  if (block != nullptr || !growing) errno = saved;
  return block;
}

// When there is no successor. Shrinking cannot fail, unless the alignment is new.
[[gnu::noinline]] void* stay_or_fail(void* block, size_t size, size_t alignment) {
  return size <= usable_size(block) && is_aligned(block, alignment) ? block : out_of_memory();
}

// For when there is no room for a second copy.
std::byte* grow_huge_in_shortage(pages::Descriptor& descriptor, size_t size, size_t alignment) {
  for (Shortage shortage(size - large::large_bytes(descriptor)); shortage.relieve();) {
    if (std::byte* resized = resize_in_units(descriptor, size, alignment)) return resized;
  }
  return nullptr;
}

// What is left of a huge block would keep a mapping to itself, so a short rest moves to a region.
// Pages that were never written stay so.
template <class Alignment>
void* shrink_huge(void* block, pages::Descriptor& descriptor, size_t size, Alignment alignment) {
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
      static_cast<std::byte*>(probed.is_plain ? allocate_from(0, size, alignment, true) : nullptr);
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
[[gnu::noinline]] void* reallocate_large(void* block, size_t size, Alignment alignment) {
  pages::Descriptor& descriptor = large_descriptor(block);
  if (size > PTRDIFF_MAX) return out_of_memory();
  const size_t old_size = large::large_bytes(descriptor);
  const HeapHandle heap = heap_of(block);
  const bool may_stay =
      !is_for_slab(size, alignment) && is_aligned(block, alignment) &&
      (heap == 0 || !large::is_huge(descriptor) || size > large::kMostLargeBytes / 2);
  const bool is_remapped = may_stay && large::is_huge(descriptor) && heap == 0;
  if (is_remapped && size <= old_size) return shrink_huge(block, descriptor, size, alignment);
  if (void* resized = may_stay ? resize_in_units(descriptor, size, alignment) : nullptr)
    return resized;
  const int saved = errno;
  void* moved = allocate_successor(size, old_size, alignment, heap);
  if (moved == nullptr) {
    if (void* grown = is_remapped ? grow_huge_in_shortage(descriptor, size, alignment) : nullptr) {
      errno = saved;
      return grown;
    }
    // At its heap's limit, a block that shrinks must still make room.
    if (heap != 0 && size < usable_size(block) && is_aligned(block, alignment))
      resize_in_units(descriptor, size, alignment);
    return stay_or_fail(block, size, alignment);
  }
  large::move_out_of_large(descriptor, moved, std::min(size, old_size));
  deallocate_uncached(block);
  return moved;
}

template <class Alignment>
void* move_slab_block(void* block, size_t size, SizeClass size_class, Alignment alignment) {
  const size_t old_size = slabs::block_bytes(size_class);
  const bool grows_inline = size > old_size && size <= cache::kMostInlineBytes;
  const HeapHandle heap = heap_of(block);
  void* moved = nullptr;
  if (alignment == 1 && heap == 0)
    moved = try_allocate(grows_inline ? with_headroom(size, alignment) : size);
  if (moved == nullptr) moved = allocate_successor(size, old_size, alignment, heap);
  if (moved == nullptr) return stay_or_fail(block, size, alignment);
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
[[gnu::noinline]] void* reallocate_any(void* block, size_t size, Alignment alignment) {
  if (debug::is_guarded(block)) [[unlikely]]
    return debug::reallocate_guarded(block, size, alignment);
  const SizeClass size_class = slabs::class_at(block);
  if (size_class == 0) return reallocate_large(block, size, alignment);
  checks::require_live(block, size_class);
  if (belongs_in(size_class, size, alignment) && is_aligned(block, alignment)) return block;
  return move_slab_block(block, size, size_class, alignment);
}

}  // namespace

void* reallocate_slowly(void* block, size_t size) {
  return reallocate_any(block, size, AnyAlignment());
}

void* reallocate_aligned(void* block, size_t size, size_t alignment) {
  if (stays_in_slab(block, size, alignment)) return block;
  return reallocate_any(block, size, alignment);
}

std::byte* resize_in_units(pages::Descriptor& descriptor, size_t size, size_t alignment) {
  const size_t units = descriptor.units.load(kRelaxed);
  Member* member = descriptor.member.load(kRelaxed);
  std::byte* const start = descriptor.start.load(kRelaxed);
  std::byte* block = nullptr;
  const auto resize = [&] {
    return block = (debug::watches_blocks() ? debug::resize_large : large::resize_large)(
               descriptor, size, alignment);
  };
  if (member == nullptr) resize();
  if (member != nullptr) {
    // The block may move, and its old place is then another's, even if this call never finishes.
    member->block.store(nullptr, kRelaxed);
    descriptor.member.store(nullptr, kRelaxed);
    resize_member(*member, lone_bytes(size, 1), resize);
    describe_member(*member, block != nullptr ? block : start);
  }
  if (block != nullptr && pages::descriptor_at(block).units.load(kRelaxed) != units)
    see_to_upkeep(units);
  return block;
}

HeapHandle heap_of(const void* block) {
  const Member* member = slabs::member_at(block);
  return member != nullptr ? member->handle() : 0;
}

size_t usable_size(const void* block) {
  if (block == nullptr) return 0;
  if (debug::is_guarded(block)) return debug::guarded_size(block);
  const SizeClass size_class = slabs::class_at(block);
  if (size_class == 0) return large_descriptor(block).usable_bytes.load(kRelaxed);
  checks::require_live(block, size_class);
  return slabs::block_bytes(size_class);
}

}  // namespace lfalloc::heap
