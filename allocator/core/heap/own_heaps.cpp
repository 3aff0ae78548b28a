#include "core/heap/own_heaps.hpp"

#include <string_view>

#include "core/heap/heap.hpp"

namespace lfalloc::heap {
namespace {

// The first block is the caller's. Returns how many of the others went to the seat.
size_t share_out(slabs::Taken taken, SizeClass size_class, cache::Seat* seat, size_t most) {
  const size_t kept = std::min<size_t>(taken.count - 1, most);
  void* rest = taken.fresh ? nullptr : slabs::next_of(taken.first);
  for (size_t left = kept; left != 0; --left) {
    void* block = static_cast<std::byte*>(taken.first) + left * slabs::block_bytes(size_class);
    taken.fresh ? checks::block_linked_unused(block)
                : void(block = std::exchange(rest, slabs::next_of(rest)));
    seat->push(block, size_class);
  }
  if (rest == nullptr) return kept;
  const slabs::Chain chain{rest, nullptr, taken.count - 1 - kept};
  return slabs::push_blocks(slabs::Slab::of_block(rest, size_class), size_class, chain), kept;
}

}  // namespace

HeapHandle create_heap(std::string_view name, size_t limit) {
  void* shelves = allocate_unwatched(sizeof(Shelves), 1, true);
  HeapRecord* heap = shelves != nullptr ? g_heaps.take() : nullptr;
  if (heap == nullptr) return deallocate(shelves), 0;
  heap->shelves = static_cast<Shelves*>(shelves);
  *std::ranges::copy(name, heap->name.begin()).out = '\0';
  heap->peak.store(0, kRelaxed);
  update(heap->account, [limit](detail::Tagged& now) { return now = {0, limit}, true; });
  const HeapHandle handle = HeapHandle{++heap->generation} << 32 | heap->number;
  update(heap->life, [handle](detail::Tagged& now) { return now = {handle, 0}, true; });
  return handle;
}

void destroy_heap(HeapHandle handle) {
  HeapRecord& heap = record_for(handle);
  const auto end = [handle](detail::Tagged& now) { return std::exchange(now.value, 0) == handle; };
  if (!update(heap.life, end)) report_misuse(kNoSuchHeap, std::bit_cast<void*>(handle));
  heap.stamp.fetch_add(1, kSeqCst);
  heap.holds.store(1, kRelaxed);
  size_t units = 0;
  for (Member* member = heap.members.load(kAcquire); member != nullptr; member = member->next) {
    deallocate(member->block.exchange(nullptr, kRelaxed));
    units += slabs::kShapes[member->size_class.load(kRelaxed)].units;
    heap.holds.fetch_add(1, kRelaxed);
    if (update(member->pins, end)->tag == 0) member->close();
  }
  heap.let_go();
  see_to_upkeep(units);
}

void set_limit(HeapRecord& heap, size_t limit) {
  update(heap.account, [limit](detail::Tagged& now) { return now.tag = limit, true; });
  heap.stamp.fetch_add(1, kSeqCst);
}

bool charge(HeapRecord& heap, size_t bytes) {
  if (heap.try_charge(bytes)) return true;
  if (!cache::try_close_gate()) return false;
  Slice slice = Slice::endless();
  t_thread.cache->seats().vacate(slice, heap.life.load().value);
  return cache::open_gate(), heap.try_charge(bytes);
}

Member* adopt(HeapRecord& heap, void* block, size_t bytes) {
  if (!charge(heap, bytes)) return nullptr;
  Member* member = heap.enlist();
  if (member == nullptr) return heap.discharge(bytes), nullptr;
  member->block.store(block, kRelaxed);
  member->bytes.store(bytes, kRelaxed);
  return heap.note_peak(), member;
}

// The first block has been charged. Linking more touches them, so a seat gets at most a page, and a
// small heap grows by at most half.
slabs::Taken fetch_heap_block(HeapRecord& heap, SizeClass size_class) {
  const size_t bytes = slabs::block_bytes(size_class);
  const bool has_cache = cache::try_close_gate();
  cache::Seat* seat = has_cache ? t_thread.cache->seats().find(heap.life.load().value) : nullptr;
  if (has_cache && seat == nullptr) seat = t_thread.cache->seats().claim(heap, true);
  size_t more = excess(cache::blocks_in(std::min(heap.used() / 2, kLeastPageBytes), size_class), 1);
  more = seat != nullptr ? std::min(more, seat->space_for(size_class)) : 0;
  if (more != 0 && !heap.try_charge(more * bytes)) more = 0;
  const slabs::Taken taken = slabs::take_heap_blocks(heap, size_class, 1 + more);
  heap.discharge((more - (taken ? share_out(taken, size_class, seat, more) : 0)) * bytes);
  if (taken) heap.note_peak();
  if (has_cache) t_thread.cache->count_call(), leave_cache(*t_thread.cache);
  return taken;
}

}  // namespace lfalloc::heap
