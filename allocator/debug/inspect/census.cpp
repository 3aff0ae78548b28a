#include "debug/inspect/census.hpp"

#include <span>

#include "core/large/large.hpp"
#include "core/slabs/gaps.hpp"

namespace lfalloc::inspect {

using pages::kUnitBytes;
using slabs::kClassCount;
using slabs::SizeClass;

void Census::count_units(const pages::ChunkUnits& chunk) {
  for (const pages::Descriptor& descriptor : chunk.descriptors) {
    const pages::Use use = descriptor.use.load(kRelaxed);
    if (use == pages::Use::kSlab) {
      // Only a live slab's first unit has a class.
      const slabs::SlabState state = slab_state_in(descriptor);
      if (state.size_class >= kClassCount) continue;
      Counts& counts = counts_[state.size_class];
      ++counts.slabs;
      counts.outstanding = (counts.outstanding + state.outstanding()) & bit_run(0, 40);
      purged_bytes_ += Inspector::purged_bytes_in(descriptor);
    } else if (use != pages::Use::kNone) {
      ++totals_.large_blocks;
      // The rest of a heap's block is slack, as it is not charged.
      const std::size_t bytes = large::large_bytes(descriptor);
      const std::size_t live = descriptor.member.load(kRelaxed) != nullptr
                                   ? std::min(descriptor.usable_bytes.load(kRelaxed), bytes)
                                   : bytes;
      totals_.large_bytes += live;
      staggered_bytes_ += large::Block::in(descriptor).stagger + bytes - live;
    }
  }
}

lfalloc_class_stats Census::of_class(SizeClass size_class) const {
  const slabs::Shape shape = (*shapes_)[size_class];
  const std::size_t capacity = std::size_t{counts_[size_class].slabs} * shape.capacity;
  const std::size_t outstanding = std::min(std::size_t{counts_[size_class].outstanding}, capacity);
  const std::size_t live = excess(outstanding, counts_[size_class].cached);
  return {.block_bytes = shape.block_bytes,
          .slabs = counts_[size_class].slabs,
          .capacity = capacity,
          .live_blocks = live,
          .cached_blocks = outstanding - live};
}

void Census::add_up(const pages::Usage& usage) {
  totals_.live_bytes = totals_.large_bytes;
  std::size_t used = totals_.large_bytes + staggered_bytes_;
  for (SizeClass size_class = 1; size_class < kClassCount; ++size_class) {
    const lfalloc_class_stats row = of_class(size_class);
    totals_.live_bytes += row.live_blocks * row.block_bytes;
    totals_.cached_bytes += row.cached_blocks * row.block_bytes;
    free_blocks_.cached += row.cached_blocks;
    free_blocks_.in_slabs += row.capacity - row.live_blocks - row.cached_blocks;
    used += row.slabs * slabs::kShapes[size_class].units * kUnitBytes;
  }
  used -= std::min(purged_bytes_, used - totals_.live_bytes - totals_.cached_bytes);
  totals_.slack_bytes = used - totals_.live_bytes - totals_.cached_bytes;
  totals_.retained_bytes += usage.totals().dirty * kUnitBytes;
  const std::size_t held = used + totals_.retained_bytes;
  totals_.returned_bytes = excess(usage.mapped_units.load(kRelaxed) * kUnitBytes, held);
  totals_.mapped_bytes = held + totals_.returned_bytes;
  totals_.peak_bytes = std::max(usage.peak_units.load(kRelaxed) * kUnitBytes, used);
  totals_.bookkeeping_bytes = usage.bookkeeping_bytes.load(kRelaxed);
}

std::size_t Census::list_classes(std::span<lfalloc_class_stats> rows) const {
  // Programs have sized their arrays by this.
  constexpr std::size_t kUsualRows = slabs::step_for(slabs::kMostSlabBytes);
  const auto is_used = [this](slabs::SizeClass size_class) {
    return counts_[size_class].slabs != 0;
  };
  const auto used = static_cast<std::size_t>(std::ranges::count_if(slabs::kClassesBySize, is_used));
  const std::size_t merged = rows.size() >= kUsualRows ? excess(used, rows.size()) : 0;
  std::size_t spare = excess(kUsualRows, used);
  std::size_t listed = 0;
  for (const slabs::SizeClass size_class : slabs::kClassesBySize) {
    if (!is_used(size_class)) {
      if (spare == 0 || slabs::class_for(slabs::kTooShort[size_class] + 1) != size_class) continue;
      --spare;
    }
    const lfalloc_class_stats row = of_class(size_class);
    if (merged != 0 && listed <= merged) {
      if (listed == 0) rows[0] = {slabs::kAlignment, 0, 0, 0, 0};
      const std::size_t pieces = row.block_bytes / slabs::kAlignment;
      rows[0].slabs += row.slabs;
      rows[0].capacity += row.capacity * pieces;
      rows[0].live_blocks += row.live_blocks * pieces;
      rows[0].cached_blocks += row.cached_blocks * pieces;
    } else if (listed - merged < rows.size()) {
      rows[listed - merged] = row;
    }
    ++listed;
  }
  return listed - merged;
}

}  // namespace lfalloc::inspect
