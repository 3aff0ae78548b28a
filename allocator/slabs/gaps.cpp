#include "slabs/gaps.hpp"

#include <optional>

#include "pages/huge_pages.hpp"
#include "platform/os.hpp"
#include "slabs/gap_policy.hpp"
#include "slabs/partial_slabs.hpp"

namespace lfalloc::slabs {
namespace {

constexpr std::size_t kBytesWokenAtOnce = 16 * kKiB;

// A slab's purged pages, which its tender keeps in the descriptors.
class PurgedPages {
 public:
  PurgedPages(Slab slab, SizeClass size_class)
      : units_(&slab.descriptor()),
        base_(slab.base()),
        blocks_(first_block(slab.base(), size_class)),
        shape_(kShapes[size_class]) {}

  [[nodiscard]] Shape shape() const { return shape_; }
  [[nodiscard]] std::size_t page_count() const { return shape_.units * kUnitPages; }
  [[nodiscard]] std::byte* block(std::size_t index) const {
    return blocks_ + index * shape_.block_bytes;
  }
  [[nodiscard]] std::size_t offset_of(const void* address) const {
    return address_of(address) - address_of(base_);
  }
  [[nodiscard]] std::size_t first_page(const void* block) const {
    return offset_of(block) / kGapBytes;
  }
  [[nodiscard]] std::size_t last_page(const void* block) const {
    return (offset_of(block) + shape_.block_bytes - 1) / kGapBytes;
  }
  // The first block that ends after the start of `page`.
  [[nodiscard]] std::size_t first_index_in(std::size_t page) const {
    return excess(page * kGapBytes, offset_of(blocks_)) / shape_.block_bytes;
  }

  [[nodiscard]] bool has(std::size_t page) const {
    return (word(page).load(kRelaxed) & bit(page % kUnitPages)) != 0;
  }
  void set(std::size_t page, bool purged) {
    const Bits own = bit(page % kUnitPages);
    const Bits others = word(page).load(kRelaxed) & ~own;
    word(page).store(static_cast<std::uint16_t>(purged ? others | own : others), kRelaxed);
  }

  [[nodiscard]] bool overlap(const void* block) const {
    for (std::size_t page = first_page(block); page <= last_page(block); ++page) {
      if (has(page)) return true;
    }
    return false;
  }

 private:
  [[nodiscard]] Atomic<std::uint16_t>& word(std::size_t page) const {
    return units_[page / kUnitPages].purged_pages;
  }

  pages::Descriptor* units_;
  std::byte* base_;
  std::byte* blocks_;
  Shape shape_;
};

// How many bytes of each page nobody else holds.
class Coverage {
 public:
  void add(std::size_t start, std::size_t end) {
    while (start < end) {
      const std::size_t next = std::min(end, round_up(start + 1, kGapBytes));
      bytes_[start / kGapBytes] += static_cast<std::uint16_t>(next - start);
      start = next;
    }
  }
  [[nodiscard]] bool is_whole(std::size_t first_page, std::size_t count) const {
    return std::all_of(&bytes_[first_page], &bytes_[first_page] + count,
                       [](std::size_t bytes) { return bytes == kGapBytes; });
  }

 private:
  std::array<std::uint16_t, pages::kMostSlabUnits * kUnitPages> bytes_{};
};

void add_to(Chain& chain, void* block) {
  checks::block_linked_unused(block);
  set_next(block, chain.first);
  chain = {block, chain.count == 0 ? block : chain.last, chain.count + 1};
}

// Returns the slab to use, with `awake` on its stack.
void end_tending(Slab slab, SizeClass size_class, Chain awake, std::size_t dormant,
                 WhenEmpty when_empty) {
  if (slab.stack().end_tending(awake, dormant, when_empty))
    return release_slab(slab, size_class, 0);
  const SlabState state = slab.stack().state();
  PartialSlabs(size_class).add(slab, state.available() + count_dormant(state));
}

// The blocks that the tender took are free, and so are the dormant ones and the slab's two ends.
void find_coverage(const PurgedPages& purged, SlabState taken, void* top, Coverage& coverage) {
  const Shape shape = purged.shape();
  const auto add_block = [&](const void* block) {
    coverage.add(purged.offset_of(block), purged.offset_of(block) + shape.block_bytes);
  };
  // Otherwise each link would be a cache miss of its own.
  for (std::size_t index = 0; taken.stacked > shape.capacity / 4 && index < shape.capacity;
       ++index) {
    __builtin_prefetch(purged.block(index));
  }
  for (void* block = top; block != nullptr; block = next_of(block)) add_block(block);
  for (std::size_t index = 0; taken.capacity < shape.capacity && index < shape.capacity; ++index) {
    if (purged.overlap(purged.block(index))) add_block(purged.block(index));
  }
  coverage.add(0, purged.offset_of(purged.block(0)));
  coverage.add(purged.offset_of(purged.block(std::size_t{shape.capacity} - taken.fresh)),
               purged.page_count() * kGapBytes - checks::slab_tail_bytes(shape.block_bytes));
}

}  // namespace

[[gnu::noinline]] std::size_t purge_gaps(Slab slab) {
  const SizeClass size_class = slab.stack().state().size_class;
  if (size_class == 0) return 0;
  const Shape shape = kShapes[size_class];
  const std::optional<SlabState> taken =
      slab.stack().begin_tending(size_class, shape.capacity, true);
  if (!taken) return 0;
  PurgedPages purged(slab, size_class);
  void* top = slab.stack().top_of(*taken);
  Coverage coverage;
  find_coverage(purged, *taken, top, coverage);

  std::array<Bits, pages::kMostSlabUnits * kUnitPages / kWordBits + 1> found{};
  const std::size_t step = os::page_size() / kGapBytes;
  for (std::size_t page = 0; page < purged.page_count(); ++page) {
    if (purged.has(page) || !coverage.is_whole(page - page % step, step)) continue;
    purged.set(page, true);
    found[page / kWordBits] |= bit(page % kWordBits);
  }

  // The links are read before their pages go.
  Chain awake{};
  std::size_t dormant = count_dormant(*taken);
  const auto sort_out = [&](void* block) {
    if (purged.overlap(block)) {
      ++dormant;
    } else {
      add_to(awake, block);
    }
  };
  while (top != nullptr) {
    void* block = std::exchange(top, next_of(top));
    checks::block_unlinked(block);
    sort_out(block);
  }
  for (std::size_t index = shape.capacity - taken->fresh; index < shape.capacity; ++index) {
    sort_out(purged.block(index));
  }

  std::size_t bytes = 0;
  for (std::size_t word = 0; word < found.size(); ++word) {
    for_each_run(found[word], [&](std::size_t first, std::size_t length) {
      const std::size_t page = word * kWordBits + first - first % step;
      const std::size_t run_bytes = round_up(first % step + length, step) * kGapBytes;
      if (pages::discard(slab.base() + page * kGapBytes, run_bytes)) bytes += length * kGapBytes;
    });
  }
  slab.descriptor().examined_blocks.store(static_cast<std::uint16_t>(awake.count), kRelaxed);
  end_tending(slab, size_class, awake, dormant, WhenEmpty::kRetire);
  return bytes;
}

// The pages of the first dormant blocks are taken back into use. A neighbour that also lies on
// another purged page stays dormant.
[[gnu::noinline]] bool wake_blocks(Slab slab, SizeClass size_class) {
  const Shape shape = kShapes[size_class];
  const std::optional<SlabState> before =
      slab.stack().begin_tending(size_class, shape.capacity, false);
  if (!before) return false;
  PurgedPages purged(slab, size_class);
  Chain awake{};
  const std::size_t dormant = count_dormant(*before);
  for (std::size_t page = 0;
       awake.count < dormant && awake.count * shape.block_bytes < kBytesWokenAtOnce; ++page) {
    if (!purged.has(page)) continue;
    purged.set(page, false);
    for (std::size_t index = purged.first_index_in(page);
         index < shape.capacity && purged.first_page(purged.block(index)) <= page; ++index) {
      if (!purged.overlap(purged.block(index))) add_to(awake, purged.block(index));
    }
  }
  g_gap_policy.note_woken(awake.count * shape.block_bytes);
  end_tending(slab, size_class, awake, dormant - awake.count, WhenEmpty::kKeep);
  return awake.count != 0;
}

bool is_dormant(Slab slab, SizeClass size_class, const void* block) {
  return PurgedPages(slab, size_class).overlap(block);
}

}  // namespace lfalloc::slabs
