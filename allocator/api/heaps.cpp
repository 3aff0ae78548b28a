// The calls of <lfalloc/lfalloc.h> on heaps, and those behind lfalloc::HeapResource.
#include "api/heaps.hpp"

#include <cerrno>
#include <cstring>
#include <string_view>

#include <lfalloc/detail/foreign_calls.hpp>
#include <lfalloc/lfalloc.h>

#include "api/c_calls.hpp"
#include "debug/adopted_blocks.hpp"
#include "debug/guarding.hpp"

namespace lfalloc::api {
namespace {

HeapHandle handle_of(const lfalloc_heap* heap) { return address_of(heap); }

std::size_t limit_or_none(std::size_t limit) { return limit != 0 ? limit : SIZE_MAX; }

std::size_t cached_by_caller(HeapHandle handle) {
  if (!cache::try_close_gate()) return 0;
  cache::Seats& seats = heap::t_thread.cache->seats();
  const cache::Seat* seat = seats.find(handle);
  const std::size_t bytes = seat != nullptr ? seat->bytes : 0;
  // One that a new limit has outdated is not found.
  Slice slice = Slice::endless();
  if (seat == nullptr) seats.vacate(slice, handle);
  cache::open_gate();
  return bytes;
}

}  // namespace

HeapHandle set_default_heap(HeapHandle heap) {
  if (heap != 0) heap::record_for(heap);
  const HeapHandle before = std::exchange(heap::t_thread.heap, heap);
  std::atomic_signal_fence(kSeqCst);
  if (heap::t_thread.cache != nullptr) debug::start_watching();
  return before;
}

void destroy_heap(HeapHandle heap) {
  if (heap == 0) return;
  if (heap::t_thread.heap == heap) set_default_heap(0);
  heap::destroy_heap(heap);
}

}  // namespace lfalloc::api

using lfalloc::api::handle_of;

lfalloc_heap* lfalloc_heap_create(const char* name, std::size_t limit) noexcept {
  const std::string_view text = name != nullptr ? name : "";
  if (text.size() >= sizeof lfalloc::HeapRecord::name) return errno = ENAMETOOLONG, nullptr;
  const lfalloc::HeapHandle heap =
      lfalloc::heap::create_heap(text, lfalloc::api::limit_or_none(limit));
  if (heap == 0) errno = ENOMEM;
  return std::bit_cast<lfalloc_heap*>(heap);
}

void lfalloc_heap_destroy(lfalloc_heap* heap) noexcept {
  lfalloc::api::destroy_heap(handle_of(heap));
}

void* lfalloc_heap_malloc(lfalloc_heap* heap, std::size_t size) noexcept {
  return lfalloc::heap::allocate_from(handle_of(heap), size);
}

void* lfalloc_heap_calloc(lfalloc_heap* heap, std::size_t count, std::size_t size) noexcept {
  return lfalloc::api::calloc_from(handle_of(heap), 1, count, size);
}

void* lfalloc_heap_aligned_alloc(lfalloc_heap* heap, std::size_t alignment,
                                 std::size_t size) noexcept {
  if (alignment > lfalloc::api::kMostAlignment) return lfalloc::api::refuse_alignment();
  return lfalloc::heap::allocate_from(handle_of(heap), size, std::bit_ceil(alignment), false);
}

void* lfalloc_heap_realloc(lfalloc_heap* heap, void* block, std::size_t size) noexcept {
  if (block == nullptr) return lfalloc_heap_malloc(heap, size);
  if (size == 0 || lfalloc::debug::heap_of_any(block) == handle_of(heap))
    return lfalloc::api::realloc(block, size);
  const std::size_t kept = std::min(size, lfalloc::heap::usable_size(block));
  void* moved = lfalloc_heap_malloc(heap, size);
  if (moved == nullptr) return nullptr;
  std::memcpy(moved, block, kept);
  lfalloc::heap::deallocate(block);
  return moved;
}

void lfalloc_heap_set_limit(lfalloc_heap* heap, std::size_t limit) noexcept {
  lfalloc::heap::set_limit(lfalloc::heap::record_for(handle_of(heap)),
                           lfalloc::api::limit_or_none(limit));
}

std::size_t lfalloc_heap_limit(const lfalloc_heap* heap) noexcept {
  const std::size_t limit = lfalloc::heap::record_for(handle_of(heap)).account.load().tag;
  return limit != SIZE_MAX ? limit : 0;
}

std::size_t lfalloc_heap_usage(const lfalloc_heap* heap) noexcept {
  const lfalloc::HeapRecord& record = lfalloc::heap::record_for(handle_of(heap));
  const std::size_t cached = lfalloc::api::cached_by_caller(handle_of(heap));
  return lfalloc::excess(record.used(), cached);
}

std::size_t lfalloc_heap_peak(const lfalloc_heap* heap) noexcept {
  lfalloc::HeapRecord& record = lfalloc::heap::record_for(handle_of(heap));
  record.note_peak();
  return record.peak.load(lfalloc::kRelaxed);
}

lfalloc_heap* lfalloc_heap_set_default(lfalloc_heap* heap) noexcept {
  return std::bit_cast<lfalloc_heap*>(lfalloc::api::set_default_heap(handle_of(heap)));
}

bool lfalloc_detail_heap_adopt(lfalloc_heap* heap, void* block, std::size_t bytes,
                               std::size_t alignment) noexcept {
  return lfalloc::debug::try_adopt(handle_of(heap), block, bytes, alignment);
}

void lfalloc_detail_heap_disown(const void* block) noexcept { lfalloc::debug::disown(block); }

void lfalloc_detail_heap_drain(lfalloc_heap* heap, void (*release)(void*, std::size_t)) noexcept {
  using lfalloc::kRelaxed;
  lfalloc::Member* member =
      lfalloc::heap::record_for(handle_of(heap)).members.load(lfalloc::kAcquire);
  for (; member != nullptr; member = member->next) {
    void* block = member->block.load(kRelaxed);
    if (lfalloc::debug::adopted_member(block) != member || lfalloc::debug::is_guarded(block))
      continue;
    const std::size_t alignment = lfalloc::debug::disown(block);
    release(block, alignment);
  }
}
