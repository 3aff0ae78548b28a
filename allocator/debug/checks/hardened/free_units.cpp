// The headers that a retired slab or a large block leaves in free units. Whoever claims a unit
// next, to use it or to purge it, checks and wipes them.
#include <utility>

#include "core/slabs/gaps.hpp"

namespace lfalloc::checks {
namespace {

// Where a unit's headers are. All zero is none.
struct Watch {
  std::uint16_t first;
  std::uint16_t count;
  std::uint32_t step;
};

Atomic<std::uint64_t>& watch_entry(pages::Zone& zone, const void* address) {
  return zone.ledger.watches[address_of(address) % pages::kZoneBytes / pages::kUnitBytes];
}

Watch watch_of(std::size_t first, std::size_t count, std::size_t step) {
  return {static_cast<std::uint16_t>(first), static_cast<std::uint16_t>(count),
          static_cast<std::uint32_t>(step)};
}

void check_and_wipe(std::byte* block, std::size_t count, std::size_t step) {
  for (; count != 0; --count, block += step) hand_out_cached(block, 0);
}

void write_header(void* block) {
  store_link(block, nullptr);
  mark_free(block);
}

}  // namespace

// The entries may be those of a slab 4 GiB away.
void slab_opened(std::byte* slab, std::size_t size_class) {
  prepare_links();
  for (std::size_t unit = 0; unit < slabs::kShapes[size_class].units; ++unit) {
    g_block_map.forget(slab + unit * pages::kUnitBytes);
  }
}

void slab_dropped(std::byte* base, std::size_t size_class, std::size_t fresh) {
  const slabs::Shape shape = slabs::kShapes[size_class];
  const slabs::Slab slab(base);
  for (std::size_t index = 0; index < shape.capacity - fresh; ++index) {
    std::byte* block = slabs::first_block(base, size_class) + index * shape.block_bytes;
    if (!slabs::is_dormant(slab, size_class, block)) write_header(block);
  }
}

void slab_retired(std::byte* base, std::size_t size_class, std::size_t fresh) {
  const slabs::Slab slab(base);
  const slabs::Shape shape = slabs::kShapes[size_class];
  const std::size_t step = shape.block_bytes;
  std::byte* block = slabs::first_block(base, size_class);
  std::byte* const end = block + (shape.capacity - fresh) * step;
  bool has_dormant = false;
  for (std::byte* at = block;
       at != end && slab.chunk().zone->dormant_blocks.load(kRelaxed) != nullptr && !has_dormant;
       at += step) {
    has_dormant = slabs::is_dormant(slab, size_class, at);
  }
  // Which blocks have no header will be forgotten.
  for (; has_dormant && block != end; block += step) {
    if (!slabs::is_dormant(slab, size_class, block)) {
      check_and_wipe(block, 1, step);
    } else if (!slabs::is_purged(slab, block) && is_marked_free(block)) {
      wipe_header(block);
    }
  }
  while (block < end) {
    const std::byte* stop = std::min(end, align_up(block + 1, pages::kUnitBytes));
    const std::size_t count = (static_cast<std::size_t>(stop - block) + step - 1) / step;
    const Watch watch = watch_of(address_of(block) % pages::kUnitBytes, count, step);
    watch_entry(*slab.chunk().zone, block).store(std::bit_cast<std::uint64_t>(watch), kRelaxed);
    block += count * step;
  }
}

// An overflow of the neighbour reaches the run's start, and a stale pointer the block's.
void large_freed(std::byte* run_start) {
  prepare_links();
  std::byte* block = pages::descriptor_at(run_start).start.load(kRelaxed);
  const auto stagger = static_cast<std::size_t>(block - run_start);
  const auto watch = std::bit_cast<std::uint64_t>(watch_of(0, stagger != 0 ? 2 : 1, stagger));
  // The exchange tells apart two threads that free the block at once.
  if (watch_entry(*pages::chunk_at(block).zone, block).exchange(watch, kRelaxed) != 0) {
    report_double_free(block);
  }
  write_header(run_start);
  write_header(block);
}

// The run lies within a chunk.
void units_claimed(pages::Run run) {
  // NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): every unit of ours has a zone.
  Atomic<std::uint64_t>* entry = &watch_entry(*pages::chunk_at(run.start).zone, run.start);
  for (std::byte* unit = run.start; unit != run.end(); unit += pages::kUnitBytes, ++entry) {
    const auto watch = std::bit_cast<Watch>(entry->load(kRelaxed));
    if (watch.count == 0) continue;
    entry->store(0, kRelaxed);
    check_and_wipe(unit + watch.first, watch.count, watch.step);
  }
}

bool was_freed_at(pages::Zone& zone, const void* address) {
  const auto watch = std::bit_cast<Watch>(watch_entry(zone, address).load(kRelaxed));
  const std::size_t offset = address_of(address) % pages::kUnitBytes - watch.first;
  return offset < std::size_t{watch.count} * watch.step && offset % watch.step == 0;
}

}  // namespace lfalloc::checks
