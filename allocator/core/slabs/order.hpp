// Free blocks in address order, in which the processor prefetches whatever is built from them.
#pragma once

#include "core/policy.hpp"
#include "core/slabs/slab.hpp"
#include "core/slabs/slab_stack.hpp"

namespace lfalloc::slabs {

// The last block's link is not set.
inline void append(Chain& chain, void* block) {
  if (chain.count != 0) set_next(chain.last, block);
  chain = {chain.count != 0 ? chain.first : block, block, chain.count + 1};
}

// Before so many of a slab's links are followed, each of which would be a cache miss of its own.
// These are loads because a processor drops most of so many prefetches. Their values are unused, so
// they may race. They keep off pages that may be protected, or are not resident.
__attribute__((no_sanitize("thread"))) inline void preload_links(Slab slab, SlabState state,
                                                                 size_t links) {
  const Shape shape = kShapes[state.size_class];
  const size_t step = std::max<size_t>(shape.block_bytes, kCacheLine);
  const size_t bytes = (size_t{shape.capacity} - state.fresh) * shape.block_bytes;
  if (step >= kLeastGuardableBytes || links * step * 2 * policy::kLeastBlocksToOrder < bytes)
    return;
  const Bits purged = slab.descriptor().purged_pages.load(kRelaxed);
  for (size_t offset = 0; offset < bytes; offset += step) {
    if ((purged & bit(offset / kLeastPageBytes)) == 0) read_racing_word(slab.base() + offset);
  }
}

// Rising or falling.
inline bool begins_in_order(void* block) {
  size_t rises = 0;
  for (size_t step = 1; step < policy::kLeastBlocksToOrder; ++step) {
    void* next = next_of(block);
    rises += next > std::exchange(block, next);
  }
  return rises % (policy::kLeastBlocksToOrder - 1) == 0;
}

// For blocks of one small slab, which the caller holds and whose links end in null. They do
// afterwards too.
[[gnu::noinline]] inline Chain in_address_order(Chain chain, SizeClass size_class) {
  if (chain.count < policy::kLeastBlocksToOrder || begins_in_order(chain.first)) return chain;
  const Slab slab = Slab::of_block(chain.first, size_class);
  preload_links(slab, slab.stack().state(), chain.count);
  std::array<Bits, pages::kUnitBytes / kAlignment / kWordBits> places{};
  void* block = chain.first;
  for (size_t left = chain.count; left != 0; --left, block = next_of(block)) {
    const size_t place = (address_of(block) - address_of(slab.base())) / kAlignment;
    if (place >= places.size() * kWordBits) report_misuse(kLinkLeadsAway, block);
    places[place / kWordBits] |= bit(place % kWordBits);
  }
  Chain ordered{};
  for (size_t word = 0; word < places.size(); ++word) {
    for (Bits rest = places[word]; rest != 0; rest &= rest - 1)
      append(ordered, slab.base() + (word * kWordBits + lowest_bit(rest)) * kAlignment);
  }
  if (ordered.count != chain.count) report_double_free(block);
  set_next(ordered.last, nullptr);
  return ordered;
}

}  // namespace lfalloc::slabs
