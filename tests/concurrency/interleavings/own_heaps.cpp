// The program's own heaps: their limits, their shelves, and visitors beside their destruction.
#include "concurrency/interleavings/whole_heap.hpp"

namespace lfalloc::interleavings {
namespace {

// Few of these fill a slab.
constexpr std::size_t kBytes = 8 * kKiB;
constexpr std::size_t kFullSlab = pages::kUnitBytes / kBytes;

constexpr model::Search kSearch{.preemptions = 2, .random_runs = 500, .skips_constants = true};
constexpr model::Search kRandom{.preemptions = 0, .random_runs = 5000, .skips_constants = true};

struct OwnHeap : WholeHeap {
  explicit OwnHeap(std::size_t limit = SIZE_MAX) : WholeHeap(8), handle(create(limit)) {}

  // The machine zeroes only the words that blocks' holders write.
  ~OwnHeap() { std::memset(static_cast<void*>(shelves), 0, sizeof *shelves); }

  HeapHandle create(std::size_t limit) {
    t_thread.direct_calls = policy::kCallsBeforeCache + 1;
    pages::g_retention.fix_allowance(kEverything);
    const HeapHandle made = heap::create_heap("", limit);
    shelves = heap::record_for(made).shelves;
    return made;
  }

  // Null at the limit.
  [[nodiscard]] void* take() const {
    void* block = heap::allocate_from(handle, kBytes);
    if (block == nullptr) return nullptr;
    check(heap::heap_of(block) == handle, "a block is in the heap that was asked");
    return hold(block, kBytes), block;
  }

  // It never gets a cache.
  static void start_direct_thread(std::size_t stack) {
    start_thread(stack);
    t_thread.direct_calls = policy::kCallsBeforeCache + 1;
  }

  // So many blocks are live.
  void finish_with(std::size_t blocks) {
    const HeapRecord& record = heap::record_for(handle);
    check(record.used() == blocks * kBytes, "the account is right");
    for (Member* member = record.members.load(); member != nullptr; member = member->next) {
      const slabs::SizeClass size_class = member->size_class.load();
      if (size_class == 0) continue;
      const slabs::Slab slab(*member);
      check(slab.stack().state().outstanding() != 0, "an empty slab is released");
      check(
          slabs::count_spare(slab.stack().state()) == 0 || Inspector::is_findable(slab, size_class),
          "a slab with free blocks is on its shelf");
    }
    for (void* block : live) {
      if (block != nullptr) let_go(block);
    }
    start_direct_thread(0);
    heap::destroy_heap(handle);
    WholeHeap::finish();
  }

  Shelves* shelves;
  HeapHandle handle;
  std::array<void*, 2 * kFullSlab> live{};
};

// There is room for one more block, and two threads want it, of which one first lowers the limit.
struct AtLimit : OwnHeap {
  AtLimit() : OwnHeap(3 * kBytes) { live[2] = take(); }
  void thread(unsigned index) {
    start_direct_thread(index);
    if (index == 0) heap::set_limit(heap::record_for(handle), 2 * kBytes);
    live.at(index) = take();
  }
  void finish() {
    check((live[0] != nullptr) + (live[1] != nullptr) == 1, "exactly one gets it");
    finish_with(2);
  }
};
const model::Explore<AtLimit> at_limit("at_limit", kSearch);

// One thread finds the slab full and takes it off its shelf, as another gives it a free block.
struct FullSlab : OwnHeap {
  FullSlab() {
    std::generate_n(live.begin(), kFullSlab, [this] { return take(); });
  }
  void thread(unsigned index) {
    start_direct_thread(index);
    if (index == 0) return deallocate(std::exchange(live[0], nullptr));
    live.back() = take();
  }
  void finish() { finish_with(kFullSlab); }
};
const model::Explore<FullSlab> full_slab("full_slab", kSearch);

// The last block is freed as another is wanted. The unit may then go to the process heap.
struct LastBlock : OwnHeap {
  LastBlock() { live[0] = take(); }
  void thread(unsigned index) {
    start_direct_thread(index);
    if (index == 0) {
      live[1] = take();
      return;
    }
    deallocate(std::exchange(live[0], nullptr));
    void* block = allocate(kBytes);
    check(heap::heap_of(block) == 0, "malloc's block is in the process heap");
    keep(block);
  }
  void finish() { finish_with(1); }
};
const model::Explore<LastBlock> last_block("last_block", kRandom);

// Its unit is reused at once, so a visitor that is late would write into another's block.
struct Destroyed : OwnHeap {
  void destroy() {
    start_direct_thread(1);
    heap::destroy_heap(handle);
    keep(allocate(kBytes));
    keep(allocate(kBytes));
  }
};

struct EvictedAndDestroyed : Destroyed {
  EvictedAndDestroyed() {
    start_cached_thread(0);
    const std::array blocks = {take(), take(), take()};
    let_go(blocks[0]);
    deallocate(blocks[1]);
    deallocate(blocks[2]);
    check(t_thread.cache->seats().find(handle)->bytes == 2 * kBytes, "the thread has cached them");
  }
  void thread(unsigned index) {
    if (index == 1) return destroy();
    resume_thread(0);
    Slice slice;
    t_thread.cache->seats().vacate(slice);
  }
};
const model::Explore<EvictedAndDestroyed> evicted("evicted_and_destroyed", kRandom);

struct TendedAndDestroyed : Destroyed {
  TendedAndDestroyed() {
    const std::array blocks = {take(), take()};
    let_go(blocks[0]);
    deallocate(blocks[1]);
  }
  void thread(unsigned index) {
    if (index == 1) return destroy();
    start_direct_thread(0);
    slabs::purge_all_gaps();
  }
};
const model::Explore<TendedAndDestroyed> tended("tended_and_destroyed", kRandom);

}  // namespace
}  // namespace lfalloc::interleavings
