#include "debug/inspect/sampled_blocks.hpp"

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/slabs/slab.hpp"
#include "debug/lazy_mapping.hpp"

namespace lfalloc::inspect {
namespace {

// An entry stays in its list for good, and is reused for other blocks of the same page. So the
// table grows with the heap's address space, and not with time.
struct SampleEntry {
  // Null while it is vacant. Whoever sets it has `record`, which travels with the block.
  Atomic<const void*> block;
  void* record;
  // Fixed before the entry is published.
  SampleEntry* next;
};

// All zero is empty.
class SampledBlocks {
 public:
  SampleEntry* find(const void* block) {
    SampleEntry* entry = list_for(block).load(kAcquire);
    while (entry != nullptr && entry->block.load(kRelaxed) != block) entry = entry->next;
    return entry;
  }

  // Null if memory has run out.
  SampleEntry* add(const void* block) {
    Atomic<SampleEntry*>& list = list_for(block);
    SampleEntry* first = list.load(kAcquire);
    for (SampleEntry* entry = first; entry != nullptr; entry = entry->next) {
      const void* none = nullptr;
      if (entry->block.load(kRelaxed) == none &&
          entry->block.compare_exchange_strong(none, block, kSeqCst)) {
        return entry;
      }
    }
    SampleEntry* entry = make_entry();
    if (entry == nullptr) return nullptr;
    entry->block.store(block, kRelaxed);
    do {
      entry->next = first;
    } while (!list.compare_exchange_weak(first, entry, kRelease, kRelaxed));
    return entry;
  }

 private:
  static constexpr std::size_t kSegmentEntries = std::size_t{1} << 14;

  // By page, so that a small heap touches few lists and none holds more than a page's blocks.
  Atomic<SampleEntry*>& list_for(const void* block) {
    return lists_[address_of(block) / (4 * kKiB) % lists_.size()];
  }

  SampleEntry* make_entry() {
    const std::size_t number = entries_made_.fetch_add(1, kRelaxed);
    const std::size_t index = number / kSegmentEntries;
    auto* segment = index < segments_.size() ? segments_[index].get() : nullptr;
    return segment != nullptr ? &(*segment)[number % kSegmentEntries] : nullptr;
  }

  Atomic<std::size_t> entries_made_;
  std::array<pages::LazyMapping<std::array<SampleEntry, kSegmentEntries>>, 1 << 14> segments_;
  std::array<Atomic<SampleEntry*>, std::size_t{1} << 17> lists_;
};

constinit pages::LazyMapping<SampledBlocks> g_sampled_blocks;

}  // namespace

bool attach_record(const void* block, void* record) {
  SampledBlocks* table = g_sampled_blocks.get();
  SampleEntry* entry = table != nullptr ? table->add(block) : nullptr;
  if (entry == nullptr) return false;
  entry->record = record;
  debug::watch_block(block);
  return true;
}

void* detach_record(const void* block) {
  SampledBlocks* table = g_sampled_blocks.peek();
  if (table == nullptr || !debug::has_watched_blocks(block)) return nullptr;
  SampleEntry* entry = table->find(block);
  if (entry == nullptr) return nullptr;
  void* record = entry->record;
  entry->block.store(nullptr, kRelease);
  debug::unwatch_block(block);
  return record;
}

}  // namespace lfalloc::inspect
