#include "core/large/large.hpp"

#include "core/pages/huge_pages.hpp"
#include "core/pages/reserve.hpp"
#include "core/platform/copying.hpp"

namespace lfalloc::large {
namespace {

using pages::Fill;
using pages::kUnitBytes;
using pages::Run;
using pages::Use;

std::byte* grow_in_place(Block block, size_t units) {
  const Run more{block.run.end(), units - block.run.units};
  const pages::Claim claim = pages::claim_at(more);
  if (!claim) return nullptr;
  block.origin.doubtful_units +=
      pages::g_trust.stake(block.bytes(), more.units - claim.dirty_units, false).doubtful_units;
  block.run.units = units;
  block.origin.is_marked = 0;
  return block.describe();
}

}  // namespace

std::byte* allocate_large(size_t size, size_t alignment, Fill fill) {
  const pages::Request request{
      pages::units_for(std::max<size_t>(size, 1) + stagger_room(alignment)), fill,
      std::max(alignment, kUnitBytes)};
  pages::Grant grant;
  if (size <= kMostLargeBytes && alignment <= kMostRegionAlignment) {
    grant = pages::claim(request, request.units * kUnitBytes);
    if (!grant) return nullptr;
  } else {
    if (pages::has_reserve()) grant = {pages::claim_dirty(request)};
    if (!grant) return allocate_huge(request, alignment);
  }
  LFALLOC_ASSERT(pages::descriptor_at(grant.start).use.load(kRelaxed) == Use::kNone);
  const size_t stagger = slabs::stagger_at(grant.start, stagger_room(alignment));
  Block block{{grant.start, request.units}, stagger, Use::kLarge, 0, grant.origin};
  if (fill == Fill::kAnything) pages::g_trust.mark(block.origin, block.contents());
  return block.describe();
}

pages::Descriptor* find_large(const void* block) {
  pages::Descriptor* descriptor = pages::find_descriptor(block);
  if (descriptor == nullptr) return nullptr;
  const Use use = descriptor->use.load(kRelaxed);
  const bool found =
      (use == Use::kLarge || use == Use::kHuge) && descriptor->start.load(kRelaxed) == block;
  return found ? descriptor : nullptr;
}

[[gnu::noinline]] size_t free_large(pages::Descriptor& descriptor) {
  const Block block = Block::in(descriptor);
  // The exchange tells apart two threads that free the block at once.
  if (descriptor.use.exchange(Use::kNone, kRelease) == Use::kNone)
    report_double_free(block.run.start + block.stagger);
  if (block.use == Use::kHuge) {
    release_huge(block);
  } else {
    pages::g_trust.review(block.run.bytes(), block.origin, block.contents());
    checks::large_freed(block.run.start);
    pages::release(block.run, block.run.bytes());
  }
  return block.run.units;
}

std::byte* resize_large(pages::Descriptor& descriptor, size_t size, size_t alignment) {
  Block block = Block::in(descriptor);
  LFALLOC_ASSERT(block.use == Use::kLarge || block.use == Use::kHuge);
  const size_t units = pages::units_for(size + block.stagger);
  const size_t old_size = block.bytes();
  if (size <= old_size && old_size - size <= std::max(size / 4, kUnitBytes - 1))
    return block.describe();
  // A growing block gets headroom if there is any, so that growing in small steps takes linear
  // time.
  const size_t roomy =
      size > old_size ? pages::units_for(slabs::rounded_size(size) + block.stagger) : units;
  if (block.use == Use::kHuge) {
    std::byte* start = resize_huge(block, roomy, alignment);
    return start != nullptr || roomy == units ? start : resize_huge(block, units, alignment);
  }
  if (units < block.run.units) {
    pages::g_trust.review(block.run.bytes(), std::exchange(block.origin, {}), {});
    const Run rest = std::exchange(block.run, block.run.first(units)).after(units);
    std::byte* start = block.describe();
    pages::release(rest, old_size);
    return start;
  }
  if (size > kMostLargeBytes && !pages::has_reserve()) return nullptr;
  std::byte* start = grow_in_place(block, roomy);
  return start != nullptr || roomy == units ? start : grow_in_place(block, units);
}

void move_out_of_large(pages::Descriptor& descriptor, void* destination, size_t bytes) {
  const Block block = Block::in(descriptor);
  const bool discards = bytes > kMostLargeBytes && !pages::has_reserve();
  const size_t step = discards ? pages::kChunkBytes : bytes;
  for (size_t done = 0; done < bytes; done += step) {
    const size_t piece = std::min(step, bytes - done);
    copy_changed_pages(static_cast<std::byte*>(destination) + done,
                       block.run.start + block.stagger + done, piece);
    if (discards) pages::discard(block.run.start + done, round_up(piece, kUnitBytes));
  }
}

}  // namespace lfalloc::large
