#include "api/pool/arena.hpp"

#include <new>
#include <optional>
#include <span>

namespace lfalloc::pool {
namespace {

// Makes `count` zeroed objects at `cursor`, and moves it past them.
template <class T>
T* place(std::byte*& cursor, std::size_t count, std::size_t alignment = alignof(T)) {
  auto* first = reinterpret_cast<T*>(align_up(cursor, alignment));
  for (std::size_t index = 0; index < count; ++index) new (first + index) T{};
  cursor = reinterpret_cast<std::byte*>(first + count);
  return first;
}

}  // namespace

Arena* Arena::create(std::span<std::byte> memory, Geometry geometry, Arena* older) {
  checks::prepare_links();
  const std::size_t bytes_per_unit =
      geometry.unit_bytes() + sizeof(detail::TaggedAtomic) + sizeof(Extent);
  // The tables are made for a few more units than there will be room for.
  const std::size_t bound = std::min(memory.size() / bytes_per_unit, Extent::kMostUnits);
  const std::size_t classes = geometry.class_count();

  std::byte* cursor = align_up(memory.data(), alignof(Arena));
  auto* arena = new (cursor) Arena;
  cursor += sizeof(Arena);
  arena->memory_ = memory;
  arena->geometry_ = geometry;
  arena->older_ = older;
  arena->current_ = place<CurrentSlot>(cursor, geometry.shards * kSlotsPerShard, kCacheLine);
  arena->heads_ = place<detail::TaggedAtomic>(cursor, bound);
  arena->partial_ = place<pages::HintWord>(cursor, classes * HintSet::storage_words(bound));
  arena->free_ = place<Atomic<Bits>>(cursor, words_for(bound));
  arena->free_summary_ = place<pages::HintWord>(cursor, words_for(words_for(bound)));
  arena->extents_ = place<Atomic<Extent>>(cursor, bound);
  arena->base_ = align_up(cursor, geometry.unit_bytes());

  const std::byte* end = memory.data() + memory.size();
  LFALLOC_ASSERT(arena->base_ < end);
  arena->units_ = std::min(arena->unit_of(end), bound);
  arena->free_units().release({0, arena->units_});
  return arena;
}

// A hole too short for the usual slab gets a shorter one, or holes would pile up.
slabs::Taken Arena::open_slab(SizeClass size_class, Search search) const {
  const std::size_t block_bytes = slabs::block_bytes(size_class);
  const std::optional<Run> run = free_units().claim(
      {.least = geometry_.units_for(block_bytes), .most = geometry_.slab_units_for(block_bytes)},
      search);
  if (!run) return {};
  for (std::size_t lead = 0; lead < run->length; ++lead) {
    extents_[run->first + lead].store(Extent::of(Extent::kSlab, lead), kRelaxed);
  }
  const std::size_t capacity = (run->length << geometry_.unit_shift) / block_bytes;
  return stack(run->first).open(size_class, capacity, 1, false);
}

std::size_t Arena::release_or_list(std::size_t unit) const {
  const std::optional<slabs::SlabState> retired = stack(unit).retire();
  if (!retired) {
    const slabs::SlabState state = stack(unit).state();
    if (state.available() != 0) partial_slabs(state.size_class).add(unit);
    return 0;
  }
  partial_slabs(retired->size_class).remove(unit);
  // A neighbour's unit cannot point back to this one, whatever its holder is doing to it.
  std::size_t length = 0;
  for (; unit + length < units_; ++length) {
    const Extent found = extent(unit + length);
    if (found.use != Extent::kSlab || found.units != length) break;
    extents_[unit + length].store({}, kRelaxed);
  }
  free_units().release({unit, length});
  return length;
}

void Arena::check_block_start(std::size_t slab_unit, const void* block) const {
  const SizeClass size_class = stack(slab_unit).state().size_class;
  const std::size_t offset = address_of(block) - address_of(start_of(slab_unit));
  if (size_class == 0 || offset % slabs::block_bytes(size_class) != 0) report_not_in_pool(block);
}

void* Arena::allocate_large(std::size_t bytes, std::size_t alignment, Search search) const {
  const std::size_t length = geometry_.units_for(bytes);
  if (length > units_) return nullptr;
  const std::optional<Run> run =
      free_units().claim({.least = length,
                          .most = length,
                          .alignment = geometry_.units_for(alignment),
                          .phase = address_of(base_) >> geometry_.unit_shift},
                         search);
  if (!run) return nullptr;
  extents_[run->first].store(Extent::of(Extent::kLarge, length), kRelaxed);
  return start_of(run->first);
}

[[gnu::noinline]] void Arena::free_large(void* block) const {
  const std::size_t unit = unit_of(block);
  const Extent found = extent(unit);
  if (found.use != Extent::kLarge || block != start_of(unit)) report_not_in_pool(block);
  extents_[unit].store({}, kRelaxed);
  free_units().release({unit, found.units});
}

std::size_t Arena::sweep() const {
  std::size_t released = 0;
  for (std::size_t unit = 0; unit < units_; ++unit) released += release_or_list(unit);
  return released << geometry_.unit_shift;
}

}  // namespace lfalloc::pool
