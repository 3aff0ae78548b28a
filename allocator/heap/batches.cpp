#include "heap/batches.hpp"

namespace lfalloc::heap {

// Room is made first, so that the block ends up on top of its batch or of its slab's stack, which
// is where a second free of it looks.
void Batches::add(void* block, SizeClass size_class, std::size_t shard, bool draining) {
  const std::uintptr_t unit = address_of(block) >> pages::kUnitShift;
  const std::size_t slot = unit % kSlots;
  Batch& batch = slots_[slot];
  if (bytes_ + slabs::block_bytes(size_class) > kMostBytes ||
      (draining && occupied_ >= kMostWhileDraining && batch.unit != unit)) {
    publish_all(shard);
  }
  if (batch.unit != unit) {
    if (batch.unit != 0) publish(slot, shard);
    begin(slot, block, size_class);
  }
  if (batch.first == block) report_double_free(block);
  batch.link(block);
  bytes_ += slabs::block_bytes(size_class);
  if (batch.missing == 0) publish(slot, shard);
}

void Batches::begin(std::size_t slot, void* block, SizeClass size_class) {
  const slabs::SlabStack stack = slabs::Slab::of_block(block, size_class).stack();
  const slabs::SlabState state = stack.state();
  if (stack.top_of(state) == block || state.outstanding() == 0) report_double_free(block);
  const auto expected = static_cast<std::uint16_t>(state.outstanding());
  slots_[slot] = {address_of(block) >> pages::kUnitShift, nullptr, block, expected, expected,
                  static_cast<std::uint8_t>(size_class)};
  slots_of_class_[size_class][slot / kWordBits] |= bit(slot % kWordBits);
  ++occupied_;
}

slabs::Chain Batches::vacate(std::size_t slot) {
  Batch& batch = slots_[slot];
  const std::size_t count = std::size_t{batch.expected} - batch.missing;
  batch.unit = 0;
  slots_of_class_[batch.size_class][slot / kWordBits] &= ~bit(slot % kWordBits);
  bytes_ -= count * slabs::block_bytes(batch.size_class);
  --occupied_;
  return {batch.first, batch.last, count};
}

void Batches::publish(std::size_t slot, std::size_t shard) {
  const SizeClass size_class = slots_[slot].size_class;
  const slabs::Chain chain = vacate(slot);
  published_.bytes += chain.count * slabs::block_bytes(size_class);
  published_.check_purge |=
      slabs::push_blocks(slabs::Slab::of_block(chain.first, size_class), size_class, chain, shard);
}

void Batches::publish_all(std::size_t shard) {
  for (SizeClass size_class = 1; occupied_ != 0; ++size_class) {
    for (std::size_t word = 0; word < kSlots / kWordBits; ++word) {
      while (const Bits slots = slots_of_class_[size_class][word]) {
        publish(word * kWordBits + lowest_bit(slots), shard);
      }
    }
  }
}

slabs::Taken Batches::take(SizeClass size_class) {
  for (std::size_t word = 0; word < kSlots / kWordBits; ++word) {
    if (const Bits slots = slots_of_class_[size_class][word]) {
      const slabs::Chain chain = vacate(word * kWordBits + lowest_bit(slots));
      return {.first = chain.first, .count = chain.count};
    }
  }
  return {};
}

}  // namespace lfalloc::heap
