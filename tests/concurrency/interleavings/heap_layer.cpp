// Threads that start, exit and vanish, huge blocks, and running out of address space.
#include "concurrency/interleavings/whole_heap.hpp"

namespace lfalloc::interleavings {
namespace {

using pages::kUnitBytes;

// Few of these fill a slab, so a refill takes few steps.
constexpr std::size_t kBytes = 3 * kKiB;

constexpr model::Search kShort{.preemptions = 2, .random_runs = 300, .skips_constants = true};
// These have so many steps that a second preemption is left to the random runs.
constexpr model::Search kLong{.preemptions = 1, .random_runs = 500, .skips_constants = true};

// Here the policy makes so many relaxed loads, each of which may be stale, that only random runs
// end.
constexpr model::Search kRandom{.preemptions = 0, .random_runs = 10'000, .skips_constants = true};

// A new thread reads the top vacant record and its link, and stalls. Both records are taken, and
// the first comes back.
struct VacantAba : WholeHeap {
  VacantAba() : WholeHeap(0) {
    const std::array records = {cache::acquire_record(stack_at(0), true),
                                cache::acquire_record(stack_at(1), true)};
    for (CacheRecord* record : records) cache::retire_own_record(*record);
    heap::prepare_thread_exit_key();
  }
  void thread(unsigned index) {
    if (index == 0) return start_cached_thread(0);
    start_thread(1);
    CacheRecord* first = cache::acquire_record(&t_thread, true);
    start_cached_thread(2);
    cache::retire_own_record(*first);
  }
};
const model::Explore<VacantAba> vacant_aba("vacant_aba", kShort);

// A thread has ended unseen with blocks in its cache, and its stack is gone.
struct Orphaned : WholeHeap {
  Orphaned() : WholeHeap(2) {
    start_cached_thread(0);
    deallocate(allocate(kBytes));
    end_unseen();
    set_stack_mapped(0, false);
  }
};

// A search for orphans and a new thread that wants a record both find it.
struct OneOrphan : Orphaned {
  void thread(unsigned index) {
    if (index == 0) return start_cached_thread(1);
    start_thread(2);
    cache::retire_orphans(kStacks);
  }
};
const model::Explore<OneOrphan> one_orphan("one_orphan", kShort);

// A search hears that the owner is unmapped, and stalls. A new thread then gets the same address
// and the same record, so only the generation differs.
struct OrphanReowned : Orphaned {
  void thread(unsigned index) {
    if (index == 0) {
      start_thread(1);
      return cache::retire_orphans(kStacks);
    }
    set_stack_mapped(0, true);
    start_cached_thread(0);
    deallocate(allocate(kBytes));
  }
};
const model::Explore<OrphanReowned> orphan_reowned("orphan_reowned", kShort);

// The first two threads each make an exit key, and both must be watched through the same one.
struct ExitKey : WholeHeap {
  ExitKey() : WholeHeap(0) {}
  void thread(unsigned index) {
    start_cached_thread(index);
    exit_thread();
  }
  void finish() {
    check(g_keys.count() == 1, "the loser deletes its key");
    WholeHeap::finish();
  }
};
const model::Explore<ExitKey> exit_key("exit_key", kLong);

// A thread exits and then frees from a later destructor, while another starts, perhaps on the same
// record, and frees into the same slab.
struct ExitAndStart : WholeHeap {
  ExitAndStart() : WholeHeap(2), blocks{allocate(kBytes), allocate(kBytes)} {}
  void thread(unsigned index) {
    start_cached_thread(index);
    deallocate(allocate(kBytes));
    if (index == 0) exit_thread();
    deallocate(blocks.at(index));
  }
  std::array<void*, 2> blocks;
};
const model::Explore<ExitAndStart> exit_and_start("exit_and_start", kShort);

// Each of two cached threads frees what the other allocated. One trims and the other exits.
template <std::size_t kSize>
struct PassedOn : WholeHeap {
  PassedOn() : WholeHeap(2 * pages::kShortRunUnits) {
    start_cached_thread(0);
    start_cached_thread(1);
  }
  void thread(unsigned index) {
    choose_shard(index);
    resume_thread(index);
    for (int round = 0; round < 2; ++round) {
      deallocate(mailbox.exchange(allocate(kSize), std::memory_order_acq_rel));
    }
    if (index == 0) heap::trim();
    if (index == 1) exit_thread();
  }
  void finish() {
    keep(mailbox.load());
    WholeHeap::finish();
  }
  Atomic<void*> mailbox;
};
const model::Explore<PassedOn<kBytes>> passed_small("passed_small", kRandom);
const model::Explore<PassedOn<kUnitBytes>> passed_medium("passed_medium", kRandom);

// mremap moves a block, and another thread's block lands on the address that it left.
struct HugeMoved : WholeHeap {
  HugeMoved() : WholeHeap(0), block(allocate_huge(2)) {}
  void thread(unsigned index) {
    start_thread(index);
    if (index == 0) return keep(allocate_huge(2));
    void* moved = heap::reallocate(let_go(block), 6 * kUnitBytes);
    check(moved != nullptr && moved != block, "the block moves");
    hold(moved, heap::usable_size(moved));
    keep(moved);
  }
  void* block;
};
const model::Explore<HugeMoved> huge_moved("huge_moved", kLong);

// A freed block joins the free units and is taken again, while those are purged and unmapped.
struct HugeKept : WholeHeap {
  HugeKept() : WholeHeap(0), block(allocate_huge(2)) {}
  void thread(unsigned index) {
    start_thread(index);
    if (index == 0) {
      deallocate(block);
      void* again = allocate_huge(2);
      check(again != nullptr, "there is room");
      return keep(again);
    }
    if (model::choose(2) == 0) pages::purge_anywhere(SIZE_MAX);
    pages::unmap_free_units();
  }
  void* block;
};
const model::Explore<HugeKept> huge_kept("huge_kept", kShort);

// A request fits only once the free units are unmapped, and another thread grows the heap into that
// room for a moment. A refusal is right only if that thread was at work during the last try.
struct Shortage : WholeHeap {
  static constexpr std::size_t kRegion = 8;
  static constexpr std::size_t kWanted = 16;
  enum class Rival : std::uint8_t { kToCome, kAtWork, kDone };

  Shortage() : WholeHeap(kRegion, kRegion + kWanted) {}
  void thread(unsigned index) {
    start_thread(index);
    if (index == 0) return request();
    rival.store(Rival::kAtWork);
    heap::deallocate(large::allocate_large(kRegion * kUnitBytes, kUnitBytes, Fill::kAnything));
    rival.store(Rival::kDone);
  }
  void request() {
    Rival before_try{};
    void* block = heap::with_reclaim(kWanted * kUnitBytes, [&] {
      before_try = rival.load();
      return allocate_huge(kWanted);
    });
    check(block != nullptr || (before_try != Rival::kDone && rival.load() != Rival::kToCome),
          "no false null");
    keep(block);
  }
  Atomic<Rival> rival;
};
const model::Explore<Shortage> shortage("shortage", kLong);

}  // namespace
}  // namespace lfalloc::interleavings
