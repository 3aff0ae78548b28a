#include "debug/adopted_blocks.hpp"

#include "core/heap/own_heaps.hpp"
#include "debug/block_table.hpp"

namespace lfalloc::debug {
namespace {

constinit pages::LazyMapping<BlockTable> g_adopted_blocks;

BlockEntry* find_adopted(const void* block) {
  BlockTable* table = g_adopted_blocks.peek();
  return table != nullptr && block != nullptr ? table->find(block) : nullptr;
}

}  // namespace

[[gnu::noinline]] bool try_adopt(HeapHandle heap, void* block, std::size_t bytes,
                                 std::size_t alignment) {
  HeapRecord& record = heap::record_for(heap);
  BlockTable* table = g_adopted_blocks.get();
  BlockEntry* entry = table != nullptr ? table->add(block) : nullptr;
  if (entry == nullptr) return false;
  entry->alignment = alignment;
  // In case this call never finishes.
  entry->record = nullptr;
  std::atomic_signal_fence(kSeqCst);
  entry->record = heap::adopt(record, block, bytes);
  if (entry->record != nullptr) return true;
  entry->block.store(nullptr, kRelease);
  return false;
}

bool has_adopted_blocks() { return g_adopted_blocks.peek() != nullptr; }

Member* adopted_member(const void* block) {
  const BlockEntry* entry = find_adopted(block);
  return entry != nullptr ? static_cast<Member*>(entry->record) : nullptr;
}

[[gnu::noinline]] std::size_t disown(const void* block) {
  BlockEntry* entry = find_adopted(block);
  if (entry == nullptr) return 0;
  auto* member = static_cast<Member*>(entry->record);
  const std::size_t alignment = entry->alignment;
  entry->block.store(nullptr, kRelease);
  if (member != nullptr) member->leave();
  return alignment;
}

}  // namespace lfalloc::debug
