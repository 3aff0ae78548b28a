// Batched and parked blocks: their owner against the threads that take them.
#include "concurrency/interleavings/whole_heap.hpp"

namespace lfalloc::interleavings {
namespace {

using cache::ThreadCache;
using pages::kUnitBytes;

// Few of these fill a slab, so a refill takes few steps.
constexpr SizeClass kSmall = slabs::class_for(3 * kKiB);
constexpr SizeClass kMedium = slabs::class_for(kUnitBytes);

constexpr model::Search kShort{.preemptions = 2, .random_runs = 500, .skips_constants = true};
// These have so many steps that a second preemption is left to the random runs.
constexpr model::Search kLong{.preemptions = 1, .random_runs = 500, .skips_constants = true};

// A list goes back to two neighbouring slabs, while the first one's other block does. The second
// slab's block is at its very start.
struct ListAcrossSlabs : SlabHeap {
  ListAcrossSlabs() : SlabHeap(2), blocks{allocate(kSmall), allocate(kSmall)} {
    do {
      beyond = allocate(kSmall);
    } while (beyond != unit_at(1));
  }
  void thread(unsigned index) {
    if (index == 1) return deallocate(blocks[1], kSmall);
    slabs::set_next(let_go(blocks[0]), let_go(beyond));
    slabs::push_list(blocks[0], 2, kSmall);
  }
  std::array<void*, 2> blocks;
  void* beyond;
};
const model::Explore<ListAcrossSlabs> list_across_slabs("list_across_slabs", kShort);

// A chain whose last block is not known is pushed on a stack that another thread fills and empties.
struct ChainWithoutEnd : SlabHeap {
  ChainWithoutEnd() : SlabHeap(1) {
    for (void*& block : blocks) block = allocate(kSmall);
  }
  void thread(unsigned index) {
    if (index == 1) {
      deallocate(blocks[2], kSmall);
      if (model::choose(2) == 0) allocate(kSmall);
      return;
    }
    slabs::set_next(let_go(blocks[0]), blocks[1]);
    slabs::set_next(let_go(blocks[1]), nullptr);
    slabs::push_blocks(Slab(unit_at(0)), kSmall, {blocks[0], nullptr, 2});
  }
  void finish() {
    const slabs::SlabStack stack = Slab(unit_at(0)).stack();
    std::size_t length = 0;
    for (void* block = stack.top_of(stack.state()); block != nullptr; ++length) {
      check(holders(block, 1) == 0, "a stack has only free blocks");
      block = slabs::next_of(block);
    }
    check(length == stack.state().stacked, "a stack has its length");
    SlabHeap::finish();
  }
  std::array<void*, 3> blocks{};
};
const model::Explore<ChainWithoutEnd> chain_without_end("chain_without_end", kShort);

// A table of batches on its own. Thread 0 owns it.
struct Table : SlabHeap {
  Table() : SlabHeap(2) {}
  void finish() {
    batches.publish_all();
    check(batches.bytes_ == 0, "an empty table counts no bytes");
    SlabHeap::finish();
  }

  void add(void* block) {
    let_go(block);
    if (!batches.try_add(block)) batches.add(block, slabs::class_at(block), SIZE_MAX, SIZE_MAX);
  }
  void steal() {
    Slice slice = Slice::endless();
    batches.steal(slice);
  }
  void take(SizeClass size_class) {
    const slabs::Chain chain = batches.take(size_class);
    void* block = chain.first;
    for (std::size_t left = chain.count; left != 0; --left) {
      check(block != nullptr && (left != 1 || block == chain.last), "a chain has its length");
      hold_block({.first = std::exchange(block, slabs::next_of(block))}, size_class);
    }
    check(block == nullptr, "a chain ends in null");
  }

  cache::Batches batches{};
};

// The owner adds to a batch, ends it in either way, and begins the next in the same slot.
struct BatchStolen : Table {
  BatchStolen() {
    for (void*& block : blocks) block = allocate(kSmall);
    add(blocks[0]);
  }
  void thread(unsigned index) {
    if (index != 0) return steal();
    add(blocks[1]);
    if (model::choose(2) == 0) {
      take(kSmall);
    } else {
      batches.publish_all();
    }
    add(blocks[2]);
    add(blocks[3]);
  }
  std::array<void*, 4> blocks{};
};
const model::Explore<BatchStolen> batch_stolen("batch_stolen", kShort);

// The thief uses what it took, so it must see all that the owner did to those blocks.
struct StolenBlockUsed : BatchStolen {
  void thread(unsigned index) {
    if (index == 0) return add(blocks[1]);
    steal();
    allocate(kSmall);
  }
};
const model::Explore<StolenBlockUsed> stolen_block_used("stolen_block_used", kShort);

// Two thieves may each see another length of the same batch.
struct BatchStolenTwice : BatchStolen {
  void thread(unsigned index) {
    if (index != 0) return steal();
    add(blocks[1]);
  }
};
const model::Explore<BatchStolenTwice> batch_stolen_twice(
    "batch_stolen_twice", {.threads = 3, .random_runs = 500, .skips_constants = true});

// After a theft the owner must take the longer way, on which it notes that it has spares again.
struct BatchUsedAfterTheft : BatchStolen {
  void thread(unsigned index) {
    if (index == 0) return;
    steal();
    check(!batches.try_add(blocks[1]), "a theft closes the short way");
  }
};
const model::Explore<BatchUsedAfterTheft> batch_used_after_theft("batch_used_after_theft", kShort);

// The batch's only block is stolen, allocated and freed again, which is no double free.
struct BatchTopReturns : Table {
  BatchTopReturns() { add(allocate(kSmall)); }
  void thread(unsigned index) {
    if (index == 1) return steal();
    add(allocate(kSmall));
  }
};
const model::Explore<BatchTopReturns> batch_top_returns("batch_top_returns", kShort);

// A theft empties the slab, and another class fills it. A block of that joins the old batch.
struct BatchSlabReused : Table {
  static constexpr SizeClass kOther = slabs::kLastSmallClass;

  BatchSlabReused() : elsewhere(allocate(kSmall - 1)) {
    add(allocate(kSmall));
    slabs::share_current_slabs();
  }
  void thread(unsigned index) {
    if (index == 1) return steal_and_reuse();
    void* block = mailbox.load(kAcquire);
    add(elsewhere);
    if (block == nullptr) return;
    add(block);
    take(kSmall);
  }
  void steal_and_reuse() {
    steal();
    slabs::Taken taken = slabs::take_blocks(kOther, slabs::kShapes[kOther].capacity);
    check(taken.fresh && taken.left == 0, "the stolen batch's slab is free");
    void* last = nullptr;
    for (; taken.count != 0; --taken.count) {
      last = hold_block(taken, kOther);
      taken.first = static_cast<std::byte*>(last) + slabs::block_bytes(kOther);
    }
    mailbox.store(last, kRelease);
  }
  void* elsewhere;
  Atomic<void*> mailbox;
};
const model::Explore<BatchSlabReused> batch_slab_reused("batch_slab_reused", kShort);

// The whole heap, in which thread 0 has a cache.
struct Cached : WholeHeap {
  explicit Cached(std::size_t units) : WholeHeap(units) {
    start_cached_thread(0);
    owner = t_thread.cache;
  }

  // As if another thread had allocated it.
  static void* foreign_block(SizeClass size_class) {
    void* block = slabs::pop_block(size_class).first;
    check(block != nullptr, "there is room");
    hold(block, slabs::block_bytes(size_class));
    return block;
  }
  static void allow_parking(SizeClass size_class) {
    check(t_thread.cache->spares().widen_ring(size_class) != 0, "the ceiling lends room");
  }
  static void park_one_list(SizeClass size_class) {
    const std::size_t before = t_thread.cache->spares().count_lists(size_class);
    allow_parking(size_class);
    while (t_thread.cache->spares().count_lists(size_class) == before) {
      deallocate(foreign_block(size_class));
    }
  }
  static void batch(void* block) { t_thread.cache->send_back(let_go(block), kSmall); }

  ThreadCache* owner;
};

// The owner empties its bin, unparks a list and fills the bin again, while a trim takes the lists.
struct ListsTrimmed : Cached {
  ListsTrimmed() : Cached(8) {
    deallocate(allocate(slabs::block_bytes(kSmall)));
    park_one_list(kSmall);
  }
  void thread(unsigned index) {
    if (index == 1) {
      start_thread(1);
      heap::trim();
      return;
    }
    resume_thread(0);
    while (owner->bin(kSmall).top != nullptr)
      blocks.at(count++) = allocate(slabs::block_bytes(kSmall));
    blocks.at(count++) = allocate(slabs::block_bytes(kSmall));
    while (count != 0) deallocate(blocks.at(--count));
  }
  std::array<void*, 64> blocks{};
  std::size_t count = 0;
};
const model::Explore<ListsTrimmed> lists_trimmed("lists_trimmed", kLong);

// A thread that only frees has parked blocks, parks one more and exits, while another allocates.
template <SizeClass kClass>
struct HandOff : Cached {
  HandOff() : Cached(32), block(foreign_block(kClass)) {
    deallocate(foreign_block(kClass));
    check(cache::g_donors[kClass].spares.load() == &owner->spares(),
          "a thread that only frees is a donor");
    park_one_list(kClass);
    park_one_list(kClass);
    start_cached_thread(1);
  }
  void thread(unsigned index) {
    resume_thread(index);
    if (index == 0) {
      deallocate(block);
      return exit_thread();
    }
    keep(allocate(slabs::block_bytes(kClass)));
    keep(allocate(slabs::block_bytes(kClass)));
  }
  void* block;
};
const model::Explore<HandOff<kMedium>> hand_off_medium("hand_off_medium", kLong);
const model::Explore<HandOff<kSmall>> hand_off_small("hand_off_small", kLong);

// A thief is at a cache while its thread ends, and the next one gets the record and fills it again.
// One that vanishes does so in the middle of a change.
template <bool kVanishes>
struct RecordReused : Cached {
  RecordReused() : Cached(16), small(foreign_block(kSmall)), medium(foreign_block(kMedium)) {
    batch(foreign_block(kSmall));
    park_one_list(kMedium);
    owner->changing_ = kVanishes;
  }
  void thread(unsigned index) {
    if (index == 1) {
      start_thread(1);
      return cache::reclaim_all_spares();
    }
    resume_thread(0);
    kVanishes ? end_unseen() : exit_thread();
    start_cached_thread(0);
    check(t_thread.cache == owner, "the record is reused");
    batch(small);
    allow_parking(kMedium);
    deallocate(medium);
  }
  // The new thread sleeps, and its record stays its own.
  void finish() {
    cache::reclaim_all_spares();
    slabs::share_current_slabs();
    check(pages::g_usage.totals().used == 0, "all that is parked or batched can be taken");
    Cached::finish();
  }
  void* small;
  void* medium;
};
const model::Explore<RecordReused<false>> record_reused("record_reused", kLong);
const model::Explore<RecordReused<true>> record_salvaged("record_salvaged", kLong);

// Two threads free a slab's last blocks, and put it back in the class map. A slab 4 GiB away, which
// is only its entry here, comes and goes. No entry may outlive its slab.
struct Aliased : WholeHeap {
  Aliased() : WholeHeap(2) {
    for (void*& block : blocks) block = allocate(slabs::block_bytes(kSmall));
    slabs::share_current_slabs();
    alias = std::bit_cast<void*>(address_of(blocks[0]) - slabs::ClassMap::kEntries * kUnitBytes);
    slabs::g_class_map.set(alias, kMedium);
  }
  void thread(unsigned index) {
    start_thread(index);
    t_thread.direct_calls = policy::kCallsBeforeCache;
    if (index == 1) slabs::restore_in_class_map(alias, kMedium);
    check(slabs::class_at(blocks.at(index)) == kSmall, "a block's address gives its class");
    deallocate(blocks.at(index));
    if (index == 1) slabs::g_class_map.clear(alias);
  }
  std::array<void*, 2> blocks{};
  void* alias;
};
const model::Explore<Aliased> aliased("aliased", kShort);

// A thread is idle for so long that the ends of epochs pass it by. It then adds to its old batch,
// perhaps as an epoch ends, and sleeps. Later epochs must get that block too.
struct IdleBatch : Cached {
  static constexpr unsigned kManyEpochs = 8;

  IdleBatch() : Cached(2), block(foreign_block(kSmall)) {
    batch(foreign_block(kSmall));
    slabs::share_current_slabs();
    end_epochs(model::choose(kManyEpochs));
  }
  void thread(unsigned index) {
    if (index == 1) return end_epochs(1);
    resume_thread(0);
    batch(block);
  }
  void finish() {
    end_epochs(kManyEpochs);
    check(pages::g_usage.totals().used == 0, "an idle batch is taken back");
    Cached::finish();
  }
  void end_epochs(unsigned count) {
    for (; count != 0; --count) {
      check(g_clock.end_second(now += policy::kEpochMs), "the epoch ends");
      cache::owe_spares(false);
      Slice slice = Slice::endless();
      cache::pay_spares(slice);
    }
  }
  void* block;
  std::uint64_t now = 0;
};
const model::Explore<IdleBatch> idle_batch("idle_batch", kLong);

}  // namespace
}  // namespace lfalloc::interleavings
