#include "core/slabs/supply.hpp"

#include "core/slabs/loose_slabs.hpp"
#include "core/slabs/partial_slabs.hpp"

namespace lfalloc::slabs {
namespace {

CurrentSlot& current_slot(SizeClass size_class) {
  return g_shards[current_shard()].current[size_class];
}

[[gnu::noinline]] bool release_if_empty(Slab slab) {
  const std::optional<SlabState> retired = slab.stack().retire();
  if (retired) release_slab(slab, retired->size_class, retired->fresh);
  return retired.has_value();
}

// Current to released or listed. Reading the head after the exchange pairs with push_blocks(),
// which reads the slot after its CAS: one of the two sees that the slab is both empty and not
// current.
void replace_current(CurrentSlot& slot, SizeClass size_class, std::byte* base) {
  std::byte* old = slot.exchange(base, kSeqCst);
  if (old == nullptr || old == base) return;
  const Slab slab(old);
  const SlabState state = slab.stack().state();
  if (!has_spare_blocks(state, size_class) || release_if_empty(slab)) return;
  PartialSlabs(size_class).add(slab, count_spare(state));
  // For a trim: its fresh blocks may lie on a huge page.
  if (state.fresh != 0 && base == nullptr) mark_loose(slab);
}

// A slab that is in no list and still has blocks must become findable.
[[gnu::noinline]] void keep_findable(Slab slab, SizeClass size_class, size_t left) {
  if (left == 0) return;
  if (is_small(size_class)) {
    replace_current(current_slot(size_class), size_class, slab.base());
  } else {
    PartialSlabs(size_class).add(slab, left);
  }
}

// `take(Slab)` is a pop or a take. The loops repeat only if another thread got the blocks first.
template <class Take>
[[gnu::always_inline]] inline Taken obtain_from(Slab slab, SizeClass size_class, Take take) {
  for (;;) {
    if (const Taken taken = take(slab)) {
      note_taken_from(slab);
      return taken;
    }
    if (count_dormant(slab.stack().state()) == 0 || !wake_blocks(slab, size_class)) return {};
  }
}

template <class Take>
[[gnu::noinline]] Taken obtain_from_partial(SizeClass size_class, Take take) {
  while (const std::optional<Slab> slab = PartialSlabs(size_class).remove_one()) {
    if (const Taken taken = obtain_from(*slab, size_class, take)) {
      keep_findable(*slab, size_class, taken.left + count_dormant(slab->stack().state()));
      return taken;
    }
  }
  return {};
}

[[gnu::noinline]] Taken obtain_new(SizeClass size_class, size_t wanted, bool follows_another) {
  const Taken taken = open_slab(size_class, wanted, follows_another);
  if (!taken) return taken;
  const Slab slab = Slab::of_block(taken.first, size_class);
  note_taken_from(slab);
  // The other blocks lie on pages that an earlier slab left resident.
  if (taken.left != 0 && !taken.zeroed) mark_loose(slab);
  keep_findable(slab, size_class, taken.left);
  return taken;
}

template <class Take>
[[gnu::always_inline]] inline Taken obtain(SizeClass size_class, size_t wanted, Take take) {
  std::byte* current = is_small(size_class) ? current_slot(size_class).load(kSeqCst) : nullptr;
  Taken taken = current != nullptr ? obtain_from(Slab(current), size_class, take) : Taken{};
  if (!taken) taken = obtain_from_partial(size_class, take);
  // Having used up one slab of this class is the evidence that the next will be used in full.
  return taken ? taken : obtain_new(size_class, wanted, current != nullptr);
}

// For blocks that are too long to pop: the stack is taken whole, and the rest is pushed back.
[[gnu::noinline]] Taken take_one_block(SizeClass size_class) {
  Taken taken = take_blocks(size_class, 1);
  if (taken.count > 1) {
    push_blocks(Slab::of_block(taken.first, size_class), size_class,
                {next_of(taken.first), nullptr, taken.count - 1});
    taken.count = 1;
  }
  return taken;
}

template <class Visit>
void for_each_current_slot(Visit visit) {
  for (Shard& shard : g_shards) {
    for (SizeClass size_class = 1; size_class <= kLastSmallClass; ++size_class) {
      if (std::byte* base = shard.current[size_class].load(kSeqCst))
        visit(shard.current[size_class], size_class, base);
    }
  }
}

}  // namespace

Taken pop_block(SizeClass size_class) {
  if (block_bytes(size_class) >= kLeastGuardableBytes) return take_one_block(size_class);
  return obtain(size_class, 1, [size_class](Slab slab) { return slab.stack().pop(size_class); });
}

Taken take_blocks(SizeClass size_class, size_t wanted) {
  return obtain(size_class, wanted,
                [=](Slab slab) { return slab.stack().take(size_class, wanted); });
}

// The top of the shelf serves all threads until it is full.
Taken take_heap_blocks(HeapRecord& heap, SizeClass size_class, size_t wanted) {
  detail::TaggedStack<>& shelf = (*heap.shelves)[size_class];
  const auto take = [=](Slab slab) { return slab.stack().take(size_class, wanted); };
  for (size_t steps = 0; steps < policy::kStepsPerCall; ++steps) {
    auto* top = static_cast<Member*>(shelf.top());
    if (top == nullptr) break;
    if (const Taken taken = obtain_from(Slab(*top), size_class, take)) return taken;
    if (detail::StackLink* popped = shelf.pop()) static_cast<Member*>(popped)->unshelve();
  }
  Member* member = heap.enlist();
  if (member == nullptr) return {};
  const bool is_large = heap.used() >= pages::kHugePageBytes;
  const Taken taken = open_slab(size_class, wanted, is_large, member);
  if (taken && (is_large || !taken.zeroed)) mark_loose(Slab(*member));
  return member->unshelve(), taken;
}

Chain with_slabs_stack(Chain chain, SizeClass size_class) {
  if (chain.count == 0) return chain;
  const Slab slab = Slab::of_block(chain.first, size_class);
  if (slab.stack().state().stacked < policy::kLeastBlocksToOrder) return chain;
  const Taken taken = slab.stack().take(size_class, 0);
  if (taken.count == 0) return chain;
  note_taken_from(slab);
  checks::check_link(chain.last);
  set_next(chain.last, taken.first);
  return {chain.first, nullptr, chain.count + taken.count};
}

bool push_blocks(Slab slab, SizeClass size_class, Chain chain) {
  LFALLOC_ASSERT(chain.count != 0 && slab.stack().state().size_class == size_class);
  const auto is_current = [&] {
    return is_small(size_class) && slab.member() == nullptr &&
           current_slot(size_class).load(kSeqCst) == slab.base();
  };
  const bool keep = is_current();
  const Pushed pushed = slab.stack().push(chain, keep ? WhenEmpty::kKeep : WhenEmpty::kRetire);
  if (pushed.emptied && !keep) {
    release_slab(slab, size_class, pushed.before.fresh);
    return true;
  }
  if (pushed.emptied && !is_current() && release_if_empty(slab)) return true;
  // Full to partial. A hint is all that is written, so it does no harm if the slab is gone by now.
  if (pushed.before.available() == 0)
    PartialSlabs(size_class).add(slab, chain.count + count_dormant(pushed.before));
  note_stacked(slab, pushed.before, pushed.before.stacked + chain.count);
  return false;
}

// Blocks are gathered for a few slabs at a time, so that most cost no CAS of their own.
[[gnu::noinline]] bool push_list(void* first, size_t count, SizeClass size_class) {
  bool check_purge = false;
  const auto push = [&](const Chain& chain) {
    if (chain.count == 0) return;
    checks::check_link(chain.last);
    check_purge |= push_blocks(Slab::of_block(chain.first, size_class), size_class, chain);
  };
  std::array<Chain, 8> chains{};
  while (count != 0) {
    void* block = first;
    if (--count != 0) first = next_of(block);
    Chain& chain = chains[address_of(block) / pages::kUnitBytes * kGoldenRatio >> (kWordBits - 3)];
    if (!is_in_same_unit(chain.first, block)) {
      push(std::exchange(chain, {block, block, 1}));
      continue;
    }
    set_next(std::exchange(chain.last, block), block);
    ++chain.count;
  }
  std::ranges::for_each(chains, push);
  return check_purge;
}

bool release_empty_current_slabs(Slice& slice) {
  for_each_current_slot([&slice](CurrentSlot&, SizeClass, std::byte* base) {
    if (!slice.is_spent() && release_if_empty(Slab(base))) slice.spend(policy::kStepsPerUnit);
  });
  return !slice.is_spent();
}

void share_current_slabs() {
  for_each_current_slot([](CurrentSlot& slot, SizeClass size_class, std::byte*) {
    replace_current(slot, size_class, nullptr);
  });
}

}  // namespace lfalloc::slabs
