#include "core/slabs/gaps.hpp"

#include "core/pages/huge_pages.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/usage.hpp"
#include "core/slabs/order.hpp"
#include "core/slabs/partial_slabs.hpp"

namespace lfalloc::slabs {
namespace {

// A slab's dormant blocks, by number. The zone has the table.
class Dormant {
 public:
  Dormant(Slab slab, SizeClass size_class)
      : table_(*slab.chunk().zone->dormant_blocks.load(kAcquire)),
        unit_(address_of(slab.base()) % pages::kZoneBytes / pages::kUnitBytes),
        blocks_(first_block(slab.base(), size_class)),
        shape_(kShapes[size_class]) {}

  [[nodiscard]] std::byte* block(size_t index) const {
    return blocks_ + index * shape_.block_bytes;
  }
  // Of the block that `address` is in, or of the first if it lies before that.
  [[nodiscard]] size_t index_of(const void* address) const {
    return static_cast<std::uint32_t>(excess(address_of(address), address_of(blocks_))) /
           shape_.block_bytes;
  }

  [[nodiscard]] Atomic<Bits>& word(size_t index) const {
    constexpr size_t kLineWords = sizeof(pages::DormantLine) / sizeof(Atomic<Bits>);
    return table_[index / kWordBits / kLineWords][unit_][index / kWordBits % kLineWords];
  }
  [[nodiscard]] bool has(size_t index) const {
    return (word(index).load(kRelaxed) & bit(index % kWordBits)) != 0;
  }
  void flip(size_t index) const {
    word(index).store(word(index).load(kRelaxed) ^ bit(index % kWordBits), kRelaxed);
  }
  // A block that is there already has been freed twice.
  void add(size_t index) const {
    if (index >= shape_.capacity || has(index)) report_double_free(block(index));
    flip(index);
  }

  [[nodiscard]] bool covers(const std::byte* start, const std::byte* end) const {
    const size_t stop = std::min<size_t>(index_of(end - 1) + 1, shape_.capacity);
    size_t index = index_of(start);
    while (index < stop && has(index)) ++index;
    return index >= stop;
  }

 private:
  pages::DormantBlocks& table_;
  size_t unit_;
  std::byte* blocks_;
  Shape shape_;
};

void set_purged(Slab slab, const std::byte* start, const std::byte* end, bool is_now_purged) {
  const auto offset = static_cast<size_t>(start - slab.base());
  for (size_t page = offset / kLeastPageBytes; slab.base() + page * kLeastPageBytes < end; ++page) {
    Atomic<std::uint16_t>& pages = (&slab.descriptor())[page / kUnitPages].purged_pages;
    const Bits others = pages.load(kRelaxed) & ~bit(page % kUnitPages);
    pages.store(static_cast<std::uint16_t>(others | Bits{is_now_purged} << page % kUnitPages),
                kRelaxed);
  }
}

void list_again(Slab slab, SizeClass size_class) {
  PartialSlabs(size_class).add(slab, count_spare(slab.stack().state()));
}

size_t purge_dormant_pages(Slab slab, Shape shape, const Dormant& dormant, Slice& slice) {
  const size_t page = os::page_size();
  const std::byte* end =
      slab.base() + shape.units * pages::kUnitBytes - checks::slab_tail_bytes(shape.block_bytes);
  size_t bytes = 0;
  for (std::byte* start = slab.base(); start < end; start += page) {
    std::byte* stop = start;
    while (stop + page <= end && !is_purged(slab, stop) && dormant.covers(stop, stop + page))
      stop += page;
    if (stop == start) continue;
    slice.spend(policy::kStepsPerUnit / 2);
    if (bytes == 0) pages::split_huge_pages_around(slab.base(), shape.units * pages::kUnitBytes);
    if (os::discard(start, static_cast<size_t>(stop - start))) {
      set_purged(slab, start, stop, true);
      bytes += static_cast<size_t>(stop - start);
    }
    start = stop;
  }
  return bytes;
}

}  // namespace

[[gnu::noinline]] size_t purge_gaps(Slab slab, Slice& slice) {
  const SizeClass size_class = slab.stack().state().size_class;
  if (size_class == 0 || pages::map_once(slab.chunk().zone->dormant_blocks) == nullptr) return 0;
  const Shape shape = kShapes[size_class];
  const std::optional<SlabState> taken =
      slab.stack().begin_tending(size_class, shape.capacity, true);
  if (!taken) return 0;
  LFALLOC_ASSERT(taken->fresh == 0 || count_dormant(*taken) == 0);
  const Dormant dormant(slab, size_class);
  preload_links(slab, *taken, taken->stacked);
  for (void* block = slab.stack().top_of(*taken); block != nullptr; block = next_of(block)) {
    checks::block_unlinked(block);
    dormant.add(dormant.index_of(block));
  }
  for (size_t index = shape.capacity - taken->fresh; index < shape.capacity; ++index)
    dormant.add(index);
  pages::g_usage.note_doubtful(taken->available() * shape.block_bytes);
  slice.spend(policy::kStepsPerCall / 2 + taken->stacked / policy::kLeastBlocksToOrder);
  const size_t bytes = purge_dormant_pages(slab, shape, dormant, slice);
  const bool is_retired = slab.stack().end_tending({}, count_spare(*taken), WhenEmpty::kRetire);
  is_retired ? release_slab(slab, size_class, 0) : list_again(slab, size_class);
  return bytes;
}

// They are handed out in address order.
[[gnu::noinline]] bool wake_blocks(Slab slab, SizeClass size_class) {
  const Shape shape = kShapes[size_class];
  const std::optional<SlabState> before =
      slab.stack().begin_tending(size_class, shape.capacity, false);
  if (!before) return false;
  const Dormant dormant(slab, size_class);
  Chain awake{};
  for (size_t index = 0; awake.count < count_dormant(*before) &&
                         awake.count * shape.block_bytes < policy::kMostRefillBytes;
       ++index) {
    LFALLOC_ASSERT(index < shape.capacity);
    if (!dormant.has(index)) continue;
    dormant.flip(index);
    set_purged(slab, dormant.block(index), dormant.block(index + 1), false);
    checks::block_linked_unused(dormant.block(index));
    append(awake, dormant.block(index));
  }
  pages::g_usage.note_doubtful(-(awake.count * shape.block_bytes));
  slab.stack().end_tending(awake, count_dormant(*before) - awake.count, WhenEmpty::kKeep);
  list_again(slab, size_class);
  return true;
}

bool forget_dormant_blocks(Slab slab, SizeClass size_class) {
  if (slab.chunk().zone->dormant_blocks.load(kAcquire) == nullptr) return false;
  const Dormant dormant(slab, size_class);
  size_t count = 0;
  for (size_t index = 0; index < kShapes[size_class].capacity; index += kWordBits) {
    const Bits blocks = dormant.word(index).load(kRelaxed);
    if (blocks != 0) dormant.word(index).store(0, kRelaxed);
    count += count_bits(blocks);
  }
  if (count != 0) pages::g_usage.note_doubtful(-(count * block_bytes(size_class)));
  return count != 0;
}

bool is_dormant(Slab slab, SizeClass size_class, const void* block) {
  if (slab.chunk().zone->dormant_blocks.load(kAcquire) == nullptr) return false;
  const Dormant dormant(slab, size_class);
  return dormant.has(dormant.index_of(block));
}

bool is_purged(Slab slab, const void* address) {
  const size_t page = (address_of(address) - address_of(slab.base())) / kLeastPageBytes;
  return ((&slab.descriptor())[page / kUnitPages].purged_pages.load(kRelaxed) &
          bit(page % kUnitPages)) != 0;
}

}  // namespace lfalloc::slabs
