// From a block's address to a record. Only who holds a block adds, finds or clears its entry.
#pragma once

#include "debug/lazy_mapping.hpp"

namespace lfalloc::debug {

// An entry stays in its list for good, and is reused for other blocks of the same page. So the
// table grows with the heap's address space, and not with time.
struct BlockEntry {
  // Null while it is vacant. Whoever sets it has `record`, which travels with the block.
  Atomic<const void*> block;
  void* record;
  // For a block that only its own allocator can free.
  std::size_t alignment;
  // Fixed before the entry is published.
  BlockEntry* next;
};

// All zero is empty.
class BlockTable {
 public:
  BlockEntry* find(const void* block) {
    BlockEntry* entry = list_for(block).load(kAcquire);
    while (entry != nullptr && entry->block.load(kRelaxed) != block) entry = entry->next;
    return entry;
  }

  // Null if memory has run out.
  BlockEntry* add(const void* block) {
    Atomic<BlockEntry*>& list = list_for(block);
    for (BlockEntry* entry = list.load(kAcquire); entry != nullptr; entry = entry->next) {
      const void* none = nullptr;
      if (entry->block.load(kRelaxed) == none &&
          entry->block.compare_exchange_strong(none, block, kSeqCst)) {
        return entry;
      }
    }
    BlockEntry* entry = make_entry();
    if (entry == nullptr) return nullptr;
    entry->block.store(block, kRelaxed);
    push_for_good(list, entry, entry->next);
    return entry;
  }

 private:
  static constexpr std::size_t kSegmentEntries = std::size_t{1} << 14;

  // By page, so that a small heap touches few lists and none holds more than a page's blocks.
  Atomic<BlockEntry*>& list_for(const void* block) {
    return lists_[address_of(block) / (4 * kKiB) % lists_.size()];
  }

  BlockEntry* make_entry() {
    const std::size_t number = entries_made_.fetch_add(1, kRelaxed);
    const std::size_t index = number / kSegmentEntries;
    auto* segment = index < segments_.size() ? segments_[index].get() : nullptr;
    return segment != nullptr ? &(*segment)[number % kSegmentEntries] : nullptr;
  }

  Atomic<std::size_t> entries_made_;
  std::array<pages::LazyMapping<std::array<BlockEntry, kSegmentEntries>>, 1 << 14> segments_;
  std::array<Atomic<BlockEntry*>, std::size_t{1} << 17> lists_;
};

}  // namespace lfalloc::debug
