#include "slabs/slab.hpp"

#include "pages/pages.hpp"
#include "slabs/class_map.hpp"
#include "slabs/partial_slabs.hpp"

namespace lfalloc::slabs {

Taken open_slab(SizeClass size_class, std::size_t wanted, bool dense) {
  const Shape shape = kShapes[size_class];
  const pages::Claim claim = pages::claim({.units = shape.units, .dense = dense});
  if (!claim) return {};
  const Slab slab(claim.start);
  for (std::uint8_t lead = 0; lead < shape.units; ++lead) {
    pages::Descriptor& descriptor = slab.chunk().units().descriptors[slab.unit() + lead];
    descriptor.lead.store(lead, kRelaxed);
    descriptor.use.store(pages::Use::kSlab, kRelaxed);
    g_class_map.set(slab.base() + lead * pages::kUnitBytes, size_class);
  }
  checks::slab_opened(slab.base(), size_class);
  return slab.stack().open(size_class, shape.capacity, wanted, claim.dirty_units == 0);
}

[[gnu::noinline]] void release_slab(Slab slab, SizeClass size_class, std::size_t fresh) {
  const std::size_t units = kShapes[size_class].units;
  checks::slab_retired(slab.base(), size_class, fresh);
  PartialSlabs(size_class).forget(slab);
  for (std::size_t lead = 0; lead < units; ++lead) {
    pages::Descriptor& descriptor = slab.chunk().units().descriptors[slab.unit() + lead];
    descriptor.purged_pages.store(0, kRelaxed);
    descriptor.use.store(pages::Use::kNone, kRelaxed);
    g_class_map.clear(slab.base() + lead * pages::kUnitBytes);
  }
  pages::release({slab.base(), units});
}

constexpr std::uint32_t kEverWatched = 1 << 16;

void watch_block(const void* block) {
  const std::uint32_t before =
      pages::descriptor_at(block).watched.fetch_add(kEverWatched + 1, kRelaxed);
  g_class_map.hide(block, before / kEverWatched);
}

void unwatch_block(const void* block) {
  pages::descriptor_at(block).watched.fetch_sub(1, kRelaxed);
}

[[gnu::noinline]] bool has_watched_blocks(const void* address) {
  const pages::Descriptor* descriptor = pages::find_descriptor(address);
  return descriptor != nullptr && descriptor->watched.load(kRelaxed) % kEverWatched != 0;
}

[[gnu::noinline]] SizeClass class_in_descriptor(const void* address) {
  const pages::Chunk chunk = pages::chunk_at(address);
  if (chunk.zone == nullptr) return 0;
  const std::size_t unit = pages::unit_in_chunk(address);
  const pages::Descriptor& descriptor = chunk.units().descriptors[unit];
  if (descriptor.use.load(kRelaxed) != pages::Use::kSlab) return 0;
  return Slab(chunk, unit - descriptor.lead.load(kRelaxed)).stack().state().size_class;
}

}  // namespace lfalloc::slabs
