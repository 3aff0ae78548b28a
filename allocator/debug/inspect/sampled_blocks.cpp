#include "debug/inspect/sampled_blocks.hpp"

#include "core/slabs/slab.hpp"
#include "debug/block_table.hpp"

namespace lfalloc::inspect {
namespace {

using debug::BlockEntry, debug::BlockTable;

constinit pages::LazyMapping<BlockTable> g_sampled_blocks;

}  // namespace

bool attach_record(const void* block, void* record) {
  BlockTable* table = g_sampled_blocks.get();
  BlockEntry* entry = table != nullptr ? table->add(block) : nullptr;
  if (entry == nullptr) return false;
  entry->record = record;
  debug::watch_block(block);
  return true;
}

void* detach_record(const void* block) {
  BlockTable* table = g_sampled_blocks.peek();
  if (table == nullptr || !debug::has_watched_blocks(block)) return nullptr;
  BlockEntry* entry = table->find(block);
  if (entry == nullptr) return nullptr;
  void* record = entry->record;
  entry->block.store(nullptr, kRelease);
  debug::unwatch_block(block);
  return record;
}

}  // namespace lfalloc::inspect
