// The program's own heaps. A handle that names none is reported, and the process aborts.
#pragma once

#include <string_view>

#include "core/heap/thread_state.hpp"

namespace lfalloc::heap {

inline HeapRecord& record_for(HeapHandle handle) {
  HeapRecord* heap = find_heap(handle);
  if (heap == nullptr) report_misuse(kNoSuchHeap, std::bit_cast<void*>(handle));
  return *heap;
}

// 0 if memory has run out. The name fits the record.
HeapHandle create_heap(std::string_view name, size_t limit);
// No call on the heap or its blocks may be in progress.
void destroy_heap(HeapHandle handle);
void set_limit(HeapRecord& heap, size_t limit);

// False at the limit, once the caller has given back what it had cached.
bool charge(HeapRecord& heap, size_t bytes);
// Makes a block that the caller holds a member, and charges it. Null at the limit, or if memory has
// run out.
Member* adopt(HeapRecord& heap, void* block, size_t bytes);

// A large or huge block in a heap has just this much that is usable, and is charged that.
inline size_t lone_bytes(size_t size, size_t alignment) {
  return round_up(std::max<size_t>(size, 1), std::clamp(alignment, kCacheLine, pages::kUnitBytes));
}
inline void* describe_member(Member& member, void* block) {
  pages::descriptor_at(block).usable_bytes.store(member.bytes.load(kRelaxed), kRelaxed);
  pages::descriptor_at(block).member.store(&member, kRelaxed);
  return member.block.store(block, kRelaxed), block;
}

// A block for a thread whose seat has none. The caller hands it out.
slabs::Taken fetch_heap_block(HeapRecord& heap, SizeClass size_class);

// Calls `resize()`, which returns whether the lone block now has `bytes`, if the limit allows.
template <class Resize>
bool resize_member(Member& member, size_t bytes, Resize resize) {
  const size_t before = member.bytes.load(kRelaxed);
  if (!charge(*member.heap, excess(bytes, before))) return false;
  const bool is_resized = resize();
  if (is_resized) member.bytes.store(bytes, kRelaxed);
  member.heap->discharge(is_resized ? excess(before, bytes) : excess(bytes, before));
  return member.heap->note_peak(), is_resized;
}

}  // namespace lfalloc::heap
