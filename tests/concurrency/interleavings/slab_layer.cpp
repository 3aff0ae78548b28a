// Partial lists, current slabs, and pops that stall while their slab's memory moves on.
#include <utility>

#include "concurrency/interleavings/slab_heap.hpp"

// For the shelves of a heap, of which these scenarios have none.
void lfalloc::checks::accept_free(void* /*block*/, std::size_t /*size_class*/) { std::abort(); }

namespace lfalloc::interleavings {
namespace {

// The largest class that is served by a pop, the largest with a current slab, and one with neither.
// They have few blocks to a slab, so a few calls fill or empty one.
constexpr SizeClass kSmall = slabs::class_for(slabs::kLeastGuardableBytes) - 1;
constexpr SizeClass kPageSized = slabs::class_for(slabs::kMostSmallBytes);
constexpr SizeClass kMedium = slabs::class_for(slabs::kMostSlabBytes / 2);
constexpr slabs::Shape kMediumShape = slabs::kShapes[kMedium];
static_assert(kMediumShape.capacity >= 2 && kMediumShape.block_bytes >= pages::kUnitBytes);

constexpr model::Search kUsual{.random_runs = 2000};

constexpr model::Search kTending{.random_runs = 300, .skips_constants = true};

// Full medium slabs, which have no current slot and so are found through the lists alone.
template <std::size_t kSlabs>
struct FullSlabs : SlabHeap {
  FullSlabs() : SlabHeap(kSlabs * kMediumShape.units) {
    for (auto& slab : blocks) {
      for (void*& block : slab) block = allocate(kMedium);
    }
  }
  std::array<std::array<void*, kMediumShape.capacity>, kSlabs> blocks{};
};

// A search drops the hints that filling the slab left behind, on every level, while a free lists
// the slab again.
struct StaleHints : FullSlabs<1> {
  void thread(unsigned index) {
    if (index == 0) return deallocate(blocks[0][0], kMedium);
    if (const std::optional<Slab> slab = slabs::PartialSlabs(kMedium).remove_one()) {
      hold_block(slab->stack().take(kMedium, 1), kMedium);
    }
  }
};
const model::Explore<StaleHints> stale_hints("stale_hints",
                                             {.preemptions = 3, .random_runs = 2000});

// A listed slab is filled by one thread while another frees into it and into its neighbour.
struct FillAndFree : FullSlabs<2> {
  FillAndFree() { deallocate(blocks[0][0], kMedium); }
  void thread(unsigned index) {
    if (index == 0) return static_cast<void>(allocate(kMedium));
    deallocate(blocks[0][1], kMedium);
    deallocate(blocks[1][0], kMedium);
  }
};
const model::Explore<FillAndFree> fill_and_free("fill_and_free", kUsual);

// One shard finds the slab that another listed, and lists it as its own while that one lists more.
struct TwoShards : FullSlabs<2> {
  TwoShards() { deallocate(blocks[0][0], kMedium); }
  void thread(unsigned index) {
    if (index == 0) return deallocate(blocks[1][0], kMedium);
    void* block = allocate(kMedium, 1);
    check(block != nullptr, "another shard's slab is found");
    deallocate(block, kMedium, 1);
  }
};
const model::Explore<TwoShards> two_shards("two_shards", kUsual);

// Shard 0's current slab has one block out, and one on its stack.
struct CurrentSlab : SlabHeap {
  CurrentSlab() : SlabHeap(1), last(allocate(kSmall)) { deallocate(allocate(kSmall), kSmall); }
  void* last;
};

// Blocks that are too large to pop: each thread takes the whole stack and pushes the rest back.
struct TakenWhole : SlabHeap {
  TakenWhole() : SlabHeap(2) {
    const std::array blocks = {allocate(kPageSized), allocate(kPageSized), allocate(kPageSized)};
    for (void* block : blocks) deallocate(block, kPageSized);
  }
  static void thread(unsigned index) {
    void* block = allocate(kPageSized);
    if (index == 0) deallocate(block, kPageSized, 1);
  }
};
const model::Explore<TakenWhole> taken_whole("taken_whole", {.preemptions = 3,
                                                             .random_runs = 2000,
                                                             .skips_constants = true});

// The slab empties at the moment when it stops being current. One of the two must release it.
struct Displaced : CurrentSlab {
  void thread(unsigned index) {
    if (index == 0) return deallocate(last, kSmall);
    slabs::replace_current(slabs::g_shards[0].current[kSmall], kSmall, nullptr);
  }
};
const model::Explore<Displaced> displaced("displaced", {.preemptions = 4, .random_runs = 2000});

// A current slab that is kept while empty is swept up while it is being allocated from.
struct Swept : CurrentSlab {
  Swept() { deallocate(last, kSmall); }
  void thread(unsigned index) {
    if (index == 0) return static_cast<void>(allocate(kSmall));
    slabs::release_if_empty(Slab(unit_at(0)));
  }
};
const model::Explore<Swept> swept("swept", kUsual);

// Two threads of one shard each open a slab, and one displaces the other's.
struct FirstCalls : SlabHeap {
  FirstCalls() : SlabHeap(2) {}
  void thread(unsigned index) {
    void* block = allocate(kSmall);
    check(block != nullptr, "a unit for each thread is enough");
    if (index == 0) deallocate(block, kSmall);
  }
};
const model::Explore<FirstCalls> first_calls("first_calls", kUsual);

// A pop stalls while another shard retires the slab, purges it, and reuses it for another class.
struct PurgedAndReused : CurrentSlab {
  void thread(unsigned index) {
    if (index == 0)
      return static_cast<void>(hold_block(Slab(unit_at(0)).stack().pop(kSmall), kSmall));
    deallocate(last, kSmall, 1);
    pages::purge_anywhere(SIZE_MAX);
    allocate(kPageSized, 1);
  }
};
const model::Explore<PurgedAndReused> purged_and_reused("purged_and_reused", kUsual);

// A pop has a link to read, and stalls while the slab's last block comes back and all is unmapped.
template <bool kSweeps>
struct Unmapped : SlabHeap {
  Unmapped() : SlabHeap(1), last(allocate(kSmall)) {
    for (void* block : {allocate(kSmall), allocate(kSmall)}) deallocate(block, kSmall);
  }
  void thread(unsigned index) {
    if (index == 0)
      return static_cast<void>(hold_block(Slab(unit_at(0)).stack().pop(kSmall), kSmall));
    deallocate(last, kSmall, kSweeps ? 0 : 1);
    if (kSweeps) slabs::share_current_slabs();
    pages::unmap_free_units();
  }
  void* last;
};
const model::Explore<Unmapped<false>> unmapped("unmapped", kUsual);
const model::Explore<Unmapped<true>> swept_and_unmapped("swept_and_unmapped", kUsual);

// A full slab has got back all blocks but its first two, so most of its pages are gaps.
struct Gaps : SlabHeap {
  Gaps() : SlabHeap(2), first(allocate(kSmall)), second(allocate(kSmall)) {
    std::array<void*, slabs::kShapes[kSmall].capacity - 2> others{};
    for (void*& block : others) block = allocate(kSmall);
    for (void* block : others) deallocate(block, kSmall);
    slabs::replace_current(slabs::g_shards[0].current[kSmall], kSmall, nullptr);
  }
  static void purge() {
    Slice slice;
    slabs::purge_gaps(Slab(unit_at(0)), slice);
  }
  void* first;
  void* second;
};

// A pop has a link to read on a page that is about to be purged.
struct PopAtPurge : Gaps {
  static void thread(unsigned index) {
    if (index == 0) return purge();
    check(allocate(kSmall) != nullptr, "a tended slab keeps nobody waiting");
  }
};
const model::Explore<PopAtPurge> pop_at_purge("pop_at_purge", kTending);

// The last blocks come back while the slab is being tended. Someone must release it.
struct EmptiedAtPurge : Gaps {
  void thread(unsigned index) {
    if (index == 0) return purge();
    deallocate(first, kSmall);
    deallocate(second, kSmall);
  }
};
const model::Explore<EmptiedAtPurge> emptied_at_purge("emptied_at_purge", kTending);

// One thread wakes dormant blocks while another frees a block and purges again.
struct WakeAtPurge : Gaps {
  WakeAtPurge() { purge(); }
  void thread(unsigned index) {
    if (index == 0) return static_cast<void>(allocate(kSmall));
    deallocate(second, kSmall);
    purge();
  }
};
const model::Explore<WakeAtPurge> wake_at_purge("wake_at_purge", kTending);

// Two threads find the zone's first gaps, and each maps a table for its dormant blocks.
struct TwoPurgers : Gaps {
  static void thread(unsigned /*index*/) { purge(); }
  void finish() {
    check(slabs::is_dormant(Slab(unit_at(0)), kSmall, unit_at(0) + 2 * slabs::block_bytes(kSmall)),
          "the table that is kept is the one that was written");
    Gaps::finish();
  }
};
const model::Explore<TwoPurgers> two_purgers("two_purgers", kTending);

struct TwoWakers : Gaps {
  TwoWakers() { purge(); }
  static void thread(unsigned /*index*/) {
    const Slab slab(unit_at(0));
    if (slabs::wake_blocks(slab, kSmall)) hold_block(slab.stack().pop(kSmall), kSmall);
  }
};
const model::Explore<TwoWakers> two_wakers("two_wakers", kTending);

// Random calls by three threads on so few units that slabs keep changing class.
struct Mixture : SlabHeap {
  static constexpr std::array kClasses = {kSmall, kPageSized, kMedium};
  static constexpr unsigned kCalls = 8;

  struct Slot {
    void* block;
    SizeClass size_class;
  };

  Mixture() : SlabHeap(kMediumShape.units + 2) {
    // Nearly full, so that a few calls make it full and partial in turn.
    for (std::size_t count = 2; count < slabs::kShapes[kSmall].capacity; ++count) allocate(kSmall);
  }

  // There are too many choices for a systematic search, which never has a spurious failure.
  static bool is_random_run() {
    for (int attempt = 0; attempt < 32; ++attempt) {
      if (model::fails_spuriously()) return true;
    }
    return false;
  }

  void thread(unsigned index) {
    if (!is_random_run()) return;
    const std::size_t shard = index / 2;
    std::array<Slot, 3> slots{};
    for (unsigned call = 0; call < kCalls; ++call) {
      if (model::choose(8) == 0) upkeep();
      Slot& slot = slots[model::choose(slots.size())];
      if (slot.block != nullptr) {
        deallocate(std::exchange(slot.block, nullptr), slot.size_class, shard);
      } else {
        slot.size_class = kClasses[model::choose(kClasses.size())];
        slot.block = allocate(slot.size_class, shard);
      }
    }
  }

  static void upkeep() {
    Slice slice;
    switch (model::choose(5)) {
      case 0:
        return static_cast<void>(slabs::release_empty_current_slabs(slice));
      case 1:
        return slabs::share_current_slabs();
      case 2:
        return static_cast<void>(pages::purge_anywhere(SIZE_MAX));
      case 3:
        return static_cast<void>(slabs::purge_all_gaps());
      default:
        pages::unmap_free_units();
    }
  }
};
const model::Explore<Mixture> mixture("mixture", {.threads = 3, .preemptions = 0});

}  // namespace
}  // namespace lfalloc::interleavings
