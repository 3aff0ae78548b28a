#include "cache/batches.hpp"

namespace lfalloc::cache {
namespace {

// Fresh blocks count, because whoever is carving the slab will hand them out.
std::size_t blocks_to_empty(slabs::SlabState state) {
  return std::size_t{state.capacity} - state.stacked;
}

}  // namespace

// Room is made first, so that the block ends up on top of its batch or of its slab's stack, which
// is where a second free of it looks.
void Batches::add(void* block, SizeClass size_class, bool draining) {
  Batch& batch = slots_[slot_for(block)];
  const bool too_many = occupied_ >= (draining ? kMostWhileDraining : kMostBatches);
  if (bytes_ + slabs::block_bytes(size_class) > kMostBytes || (too_many && batch.slab_end == 0)) {
    publish_all();
  }
  if (batch.slab_end != slab_end(block)) {
    if (batch.slab_end != 0) publish(batch);
    begin(batch, block, size_class);
  }
  if (batch.first == block) report_double_free(block);
  batch.link(block);
  bytes_ += batch.block_bytes;
  if (batch.missing == 0 && empties_slab(batch)) publish(batch);
}

void Batches::begin(Batch& batch, void* block, SizeClass size_class) {
  const slabs::SlabStack stack = slabs::Slab::of_block(block, size_class).stack();
  const slabs::SlabState state = stack.state();
  stack.check_outstanding(state, block);
  const auto expected = static_cast<std::uint16_t>(blocks_to_empty(state));
  const auto number = static_cast<SlotNumber>(slot_for(block) + 1);
  batch = {.slab_end = slab_end(block),
           .first = nullptr,
           .last_offset = static_cast<std::uint16_t>(address_of(block) % pages::kUnitBytes),
           .block_bytes = static_cast<std::uint16_t>(slabs::block_bytes(size_class)),
           .expected = expected,
           .missing = expected,
           .newer = 0,
           .older = std::exchange(newest_[size_class], number),
           .size_class = static_cast<std::uint8_t>(size_class)};
  if (batch.older != 0) numbered(batch.older).newer = number;
  ++occupied_;
}

// The slab's stack may have been taken since the batch began, and then more blocks are to come.
bool Batches::empties_slab(Batch& batch) {
  const slabs::SlabState state =
      slabs::Slab::of_block(batch.first, batch.size_class).stack().state();
  batch.missing = static_cast<std::uint16_t>(excess(blocks_to_empty(state), batch.expected));
  batch.expected += batch.missing;
  return batch.missing == 0;
}

slabs::Chain Batches::vacate(Batch& batch) {
  (batch.newer != 0 ? numbered(batch.newer).older : newest_[batch.size_class]) = batch.older;
  if (batch.older != 0) numbered(batch.older).newer = batch.newer;
  batch.slab_end = 0;
  bytes_ -= batch.count() * batch.block_bytes;
  --occupied_;
  auto* first = static_cast<std::byte*>(batch.first);
  return {first, first - address_of(first) % pages::kUnitBytes + batch.last_offset, batch.count()};
}

[[gnu::noinline, gnu::flatten]] void Batches::publish(Batch& batch) {
  const SizeClass size_class = batch.size_class;
  const slabs::Chain chain = vacate(batch);
  published_.bytes += chain.count * batch.block_bytes;
  published_.check_purge |=
      slabs::push_blocks(slabs::Slab::of_block(chain.first, size_class), size_class, chain);
}

void Batches::publish_all() {
  for (SizeClass size_class = 1; occupied_ != 0; ++size_class) {
    while (newest_[size_class] != 0) publish(numbered(newest_[size_class]));
  }
}

slabs::Taken Batches::take(SizeClass size_class) {
  if (newest_[size_class] == 0) return {};
  const slabs::Chain chain = vacate(numbered(newest_[size_class]));
  return {.first = chain.first, .count = chain.count};
}

}  // namespace lfalloc::cache
