#include "core/slabs/slab.hpp"

#include "core/pages/pages.hpp"
#include "core/slabs/partial_slabs.hpp"

namespace lfalloc::slabs {

Taken open_slab(SizeClass size_class, size_t wanted, bool follows_another, Member* member) {
  const Shape shape = kShapes[size_class];
  const bool may_prefault = follows_another || shape.block_bytes > pages::kMostDenseBytes;
  pages::Grant claim = pages::claim({shape.units}, may_prefault ? shape.block_bytes : 0);
  if (!claim) return {};
  const Slab slab(claim.start, member);
  if (member != nullptr) {
    // Of a small heap's slab, a page may be all that is ever used.
    if (!may_prefault)
      claim.origin = pages::g_trust.stake(pages::kUnitBytes, 1 - claim.dirty_units, false);
    member->slab.store(slab.base(), kRelaxed);
    member->size_class.store(static_cast<std::uint8_t>(size_class), kRelaxed);
  }
  for (std::uint8_t lead = 0; lead < shape.units; ++lead) {
    pages::Descriptor& descriptor = slab.chunk().units().descriptors[slab.unit() + lead];
    LFALLOC_ASSERT(descriptor.use.load(kRelaxed) == pages::Use::kNone);
    descriptor.lead.store(lead, kRelaxed);
    descriptor.use.store(pages::Use::kSlab, kRelaxed);
    descriptor.member.store(member, kRelaxed);
    if (member == nullptr) g_class_map.set(slab.base() + lead * pages::kUnitBytes, size_class);
  }
  slab.descriptor().origin.store(std::bit_cast<std::uint64_t>(claim.origin), kRelaxed);
  checks::slab_opened(slab.base(), size_class);
  return slab.stack().open(size_class, shape.capacity, wanted, claim.dirty_units == 0);
}

[[gnu::noinline]] void release_slab(Slab slab, SizeClass size_class, size_t fresh) {
  const size_t units = kShapes[size_class].units;
  LFALLOC_ASSERT(slab.stack().state().size_class == 0 && !slab.stack().is_pinned());
  checks::slab_retired(slab.base(), size_class, fresh);
  const bool was_whole = !forget_dormant_blocks(slab, size_class) && fresh == 0;
  const auto origin = std::bit_cast<pages::Origin>(slab.descriptor().origin.load(kRelaxed));
  pages::g_trust.review(block_bytes(size_class), origin, {slab.base(), was_whole ? units : 0});
  PartialSlabs(size_class).forget(slab);
  for (size_t lead = 0; lead < units; ++lead) {
    pages::Descriptor& descriptor = slab.chunk().units().descriptors[slab.unit() + lead];
    descriptor.purged_pages.store(0, kRelaxed);
    descriptor.use.store(pages::Use::kNone, kRelaxed);
    descriptor.member.store(nullptr, kRelaxed);
    g_class_map.clear(slab.base() + lead * pages::kUnitBytes);
  }
  pages::release({slab.base(), units}, block_bytes(size_class));
  if (slab.member() == nullptr) return;
  slab.member()->size_class.store(0, kSeqCst);
  slab.member()->shelve();
}

[[gnu::noinline]] SizeClass class_in_descriptor(const void* address) {
  const pages::Chunk chunk = pages::chunk_at(address);
  if (chunk.zone == nullptr) return 0;
  const size_t unit = pages::unit_in_chunk(address);
  const pages::Descriptor& descriptor = chunk.units().descriptors[unit];
  if (descriptor.use.load(kRelaxed) != pages::Use::kSlab) return 0;
  return Slab(chunk, unit - descriptor.lead.load(kRelaxed)).stack().state().size_class;
}

}  // namespace lfalloc::slabs
