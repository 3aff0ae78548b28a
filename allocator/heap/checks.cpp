#include "heap/checks.hpp"

#ifdef LFALLOC_CHECKED

#include "heap/thread_state.hpp"
#include "large/large.hpp"
#include "pages/unit_checks.hpp"
#include "platform/poison.hpp"

namespace lfalloc::heap {
namespace {

using slabs::Target;

// Slow, but the process is about to abort.
bool is_inside_large_block(const void* address) {
  return pages::any_zone([address](pages::Zone& zone) {
    for (const pages::ChunkUnits& units : zone.units) {
      for (const pages::Descriptor& descriptor : units.descriptors) {
        const std::byte* start = descriptor.start.load(kRelaxed);
        if (address_of(address) - address_of(start) < large::large_bytes(descriptor) &&
            large::find_large(start) == &descriptor) {
          return true;
        }
      }
    }
    return false;
  });
}

Target target_outside_slabs(const void* address) {
  if (large::find_large(address) != nullptr) return Target::kLiveBlock;
  if (is_inside_large_block(address)) return Target::kInsideBlock;
  const pages::Chunk chunk = pages::chunk_at(address);
  if (chunk.zone == nullptr) return Target::kNeverAllocated;
  // A descriptor keeps the start of the last large or huge block that it described.
  const bool freed =
      pages::descriptor_at(address).start.load(kRelaxed) == address ||
      pages::ledger_of(chunk).units[pages::unit_in_chunk(address)].released.load(kRelaxed);
  return freed ? Target::kFreedBlock : Target::kNeverAllocated;
}

void require_block(Target target, const void* address) {
  if (target == Target::kInsideBlock) report_misuse("pointer into the middle of a block", address);
  if (target == Target::kNeverAllocated) report_invalid_pointer(address);
}

[[gnu::destructor(101)]] void check_at_exit() { check_freed_memory(); }

}  // namespace

void check_free(void* block) {
  if (block == nullptr) return;
  const SizeClass size_class = slabs::class_at(block);
  const Target target =
      size_class != 0 ? slabs::mark_freed(block, size_class) : target_outside_slabs(block);
  if (target == Target::kFreedBlock) report_double_free(block);
  require_block(target, block);
}

void check_live(const void* block) {
  if (block == nullptr) return;
  const SizeClass size_class = slabs::class_at(block);
  const Target target =
      size_class != 0 ? slabs::target_of(block, size_class) : target_outside_slabs(block);
  if (target == Target::kFreedBlock) {
    report_misuse("freed block passed to realloc or malloc_usable_size", block);
  }
  require_block(target, block);
}

void check_freed_memory() {
  if (!poison::enabled()) return;
  cache::flush_own_cache();
  slabs::check_stacked_blocks();
  pages::check_free_units();
}

}  // namespace lfalloc::heap

#endif
