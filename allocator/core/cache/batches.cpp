#include "core/cache/batches.hpp"

namespace lfalloc::cache {
namespace {

// Fresh blocks count, because whoever is carving the slab will hand them out.
size_t blocks_to_empty(slabs::SlabState state) { return size_t{state.capacity} - state.stacked; }

// For the start of a batch, whose slab may have another class than when the batch began.
bool push_to_slab(List list) {
  const SizeClass size_class = slabs::class_at(list.first);
  void* last = slabs::block_after(list.first, list.count - 1);
  checks::check_link(last);
  return slabs::push_blocks(slabs::Slab::of_block(list.first, size_class), size_class,
                            {list.first, last, list.count});
}

}  // namespace

// Room is made first, so that the block ends up on top of its batch or of its slab's stack, which
// is where a second free of it looks.
Batches::Published Batches::add(void* block, SizeClass size_class, size_t most_bytes,
                                size_t most_batches) {
  LFALLOC_ASSERT(slabs::is_small(size_class));
  most_bytes_.store(most_bytes, kRelaxed);
  Batch& batch = slots_[slot_for(block)];
  const List waiting = look_at(batch).list;
  if (has_on_top(block)) report_double_free(block);
  Published published;
  const bool vacant = batch.slab_end.load(kRelaxed) == 0;
  if (bytes_ + slabs::block_bytes(size_class) > most_bytes ||
      (vacant && occupied_.load(kRelaxed) >= most_batches)) {
    published = publish_all();
  } else if (!vacant && (batch.slab_end.load(kRelaxed) != slab_end(block) ||
                         waiting.count != batch.tip.load(kRelaxed) / kOneBlock)) {
    publish(batch, published);
  }
  if (batch.slab_end.load(kRelaxed) == 0) {
    begin(batch, block, size_class);
  } else {
    link(batch, batch.tip.load(kRelaxed), block);
  }
  bytes_ += batch.block_bytes;
  if (batch.tip.load(kRelaxed) >= batch.last_tip + kOneBlock && empties_slab(batch))
    publish(batch, published);
  return published;
}

void Batches::begin(Batch& batch, void* block, SizeClass size_class) {
  const slabs::SlabStack stack = slabs::Slab::of_block(block, size_class).stack();
  const slabs::SlabState state = stack.state();
  stack.check_outstanding(state, block);
  const auto number = static_cast<SlotNumber>(slot_for(block) + 1);
  batch.last_tip = static_cast<Tip>((blocks_to_empty(state) - 1) * kOneBlock);
  batch.last_offset = offset_of(block);
  batch.block_bytes = static_cast<std::uint16_t>(slabs::block_bytes(size_class));
  batch.newer = 0;
  batch.size_class = static_cast<std::uint8_t>(size_class);
  batch.older = std::exchange(newest_[size_class], number) & kSlotNumberMask;
  if (batch.older != 0) numbered(batch.older).newer = number & kSlotNumberMask;
  occupied_.store(occupied_.load(kRelaxed) + 1, kRelaxed);

  slabs::set_next(block, nullptr);
  batch.slab_end.store(slab_end(block), kRelease);
  batch.tip.store(kOneBlock + offset_of(block), kRelease);
  // Nobody else writes the claim of a closed batch.
  batch.claim.store(batch.claim.load(kRelaxed) + kOneGeneration, kRelease);
}

// The slab's stack may have been taken since the batch began, and then more blocks are to come.
bool Batches::empties_slab(Batch& batch) {
  const slabs::Slab slab(static_cast<std::byte*>(block_at(batch.slab_end.load(kRelaxed), 0)));
  const size_t blocks = blocks_to_empty(slab.stack().state());
  if (blocks <= batch.tip.load(kRelaxed) / kOneBlock) return true;
  batch.last_tip = static_cast<Tip>((blocks - 1) * kOneBlock);
  return false;
}

// If some blocks were stolen, the slab may have another class by now. The rest is published here.
slabs::Chain Batches::vacate(Batch& batch, Published& published) {
  const std::uint64_t closed = (batch.claim.load(kRelaxed) | (kOneGeneration - 1)) + 1;
  const size_t taken = batch.claim.exchange(closed, kSeqCst) % kOneGeneration;
  const std::uintptr_t end = batch.slab_end.load(kRelaxed);
  const Tip tip = batch.tip.load(kRelaxed);
  const slabs::Chain chain{block_at(end, offset_in(tip)), block_at(end, batch.last_offset),
                           tip / kOneBlock};
  batch.slab_end.store(0, kRelease);
  if (batch.newer != 0) numbered(batch.newer).older = batch.older;
  if (batch.newer == 0) newest_[batch.size_class] = batch.older;
  if (batch.older != 0) numbered(batch.older).newer = batch.newer;
  bytes_ -= chain.count * batch.block_bytes;
  occupied_.store(occupied_.load(kRelaxed) - 1, kRelaxed);
  if (taken == 0) return chain;
  if (taken != chain.count) {
    published.check_purge |= push_to_slab({chain.first, chain.count - taken});
  }
  return {};
}

[[gnu::noinline, gnu::flatten]] void Batches::publish(Batch& batch, Published& published) {
  const slabs::Chain chain = vacate(batch, published);
  if (chain.count == 0) return;
  const SizeClass size_class = batch.size_class;
  checks::check_link(chain.last);
  published.bytes += chain.count * batch.block_bytes;
  published.check_purge |=
      slabs::push_blocks(slabs::Slab::of_block(chain.first, size_class), size_class, chain);
}

Batches::Published Batches::publish_all() {
  Published published;
  for (SizeClass size_class = 1; occupied_.load(kRelaxed) != 0; ++size_class)
    while (newest_[size_class] != 0) publish(numbered(newest_[size_class]), published);
  // A last owner may have stopped between counting a block and linking it.
  bytes_ = 0;
  return published;
}

[[gnu::noinline]] slabs::Chain Batches::take(SizeClass size_class) {
  Published ignored;
  return newest_[size_class] == 0 ? slabs::Chain{} : vacate(numbered(newest_[size_class]), ignored);
}

// The loop repeats only if the owner or another thread got in between.
size_t Batches::steal_from(Batch& batch) {
  for (View view = look_at(batch); view.list.count != 0; view = look_at(batch)) {
    if (batch.claim.compare_exchange_strong(view.claim, view.claim + view.list.count, kSeqCst)) {
      push_to_slab(view.list);
      return view.list.count;
    }
  }
  return 0;
}

bool Batches::steal(Slice& slice) {
  if (occupied_.load(kRelaxed) == 0) return true;
  most_bytes_.store(0, kRelaxed);
  for (Batch& batch : slots_) {
    if (slice.is_spent()) return false;
    if (const size_t blocks = steal_from(batch)) slice.spend(policy::kStepsPerUnit + blocks);
  }
  return true;
}

bool Batches::is_empty() const {
  const auto is_taken = [](const Batch& batch) { return look_at(batch).list.count == 0; };
  return occupied_.load(kRelaxed) == 0 ||
         (most_bytes_.load(kRelaxed) == 0 && std::ranges::all_of(slots_, is_taken));
}

// Once all is taken, nobody else has a claim that could succeed.
void Batches::salvage() {
  for (Batch& batch : slots_) {
    steal_from(batch);
    const std::uint64_t claim = batch.claim.load(kRelaxed);
    if ((claim & kOneGeneration) != 0)
      batch.claim.store((claim | (kOneGeneration - 1)) + 1, kRelaxed);
    if (batch.slab_end.load(kRelaxed) != 0) batch.slab_end.store(0, kRelease);
  }
  bytes_ = 0;
  occupied_.store(0, kRelaxed);
  newest_ = {};
}

}  // namespace lfalloc::cache
