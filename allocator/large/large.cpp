#include "large/large.hpp"

#include <cstring>

#include "pages/huge_pages.hpp"
#include "pages/reserve.hpp"
#include "platform/message.hpp"
#include "platform/os.hpp"
#include "slabs/size_classes.hpp"

namespace lfalloc::large {
namespace {

using pages::Fill;
using pages::kUnitBytes;
using pages::Run;
using pages::Use;

// A block that grows is being filled, so where it may have huge pages its new part gets them too.
bool grow_in_place(pages::Descriptor& descriptor, std::size_t units) {
  const Run run = run_of(descriptor);
  const pages::Claim claim = pages::claim_at({run.end(), units - run.units});
  if (!claim) return false;
  descriptor.units.store(units, kRelaxed);
  Marks marks = descriptor.marks.load(kRelaxed);
  if (claim.dirty_units == 0 && decide_on_huge_pages({run.start, units}, marks)) {
    pages::offer_huge_pages(pages::inner_huge_pages({run.start, units}));
    descriptor.marks.store(marks, kRelaxed);
  }
  return true;
}

}  // namespace

std::byte* allocate_large(std::size_t size, std::size_t alignment, Fill fill,
                          std::size_t least_units) {
  const pages::Request request{std::max(units_to_hold(size, alignment), least_units), fill,
                               std::max(alignment, kUnitBytes)};
  pages::Claim claim;
  if (size <= kMostLargeBytes && alignment <= kMostRegionAlignment) {
    claim = pages::claim(request);
    if (!claim) return nullptr;
  } else {
    if (pages::has_reserve()) claim = pages::claim_dirty(request);
    if (!claim) return allocate_huge(request, alignment);
  }
  const Run run{claim.start, request.units};
  Marks marks = first_marks(run.units - claim.dirty_units, run, fill);
  if (claim.dirty_units + pages::kHugePageUnits <= run.units && decide_on_huge_pages(run, marks)) {
    pages::offer_huge_pages(pages::inner_huge_pages(run));
  }
  return describe_block(run, stagger_for(run.start, alignment), Use::kLarge, marks);
}

pages::Descriptor* find_large(const void* block) {
  pages::Descriptor* descriptor = pages::find_descriptor(block);
  if (descriptor == nullptr) return nullptr;
  const Use use = descriptor->use.load(kRelaxed);
  const bool found =
      (use == Use::kLarge || use == Use::kHuge) && descriptor->start.load(kRelaxed) == block;
  return found ? descriptor : nullptr;
}

[[gnu::noinline]] void free_large(pages::Descriptor& descriptor) {
  const Run run = run_of(descriptor);
  const bool keepable = descriptor.keepable.load(kRelaxed);
  const Marks marks = descriptor.marks.load(kRelaxed);
  // The exchange tells apart two threads that free the block at once.
  const Use use = descriptor.use.exchange(Use::kNone, kRelease);
  if (use == Use::kNone) report_double_free(descriptor.start.load(kRelaxed));
  if (use == Use::kHuge) {
    release_huge(run, keepable, marks);
  } else {
    pages::release(run);
  }
}

std::byte* resize_large(pages::Descriptor& descriptor, std::size_t size, std::size_t alignment) {
  const Run run = run_of(descriptor);
  const std::size_t stagger = stagger_of(descriptor);
  std::byte* block = run.start + stagger;
  const std::size_t units = pages::units_for(size + stagger);
  const std::size_t old_size = large_bytes(descriptor);
  if (size <= old_size && old_size - size <= std::max(size / 4, kUnitBytes - 1)) return block;
  // A growing block gets headroom if there is any, so that growing in small steps takes linear
  // time.
  const std::size_t roomy =
      size > old_size ? pages::units_for(slabs::rounded_size(size) + stagger) : units;
  if (is_huge(descriptor)) {
    std::byte* start = resize_huge(run, roomy, alignment);
    return start != nullptr || roomy == units ? start : resize_huge(run, units, alignment);
  }
  if (units < run.units) {
    descriptor.units.store(units, kRelaxed);
    if ((descriptor.marks.load(kRelaxed) & kOffered) != 0)
      pages::reset_huge_pages(run.after(units));
    pages::release(run.after(units));
    return block;
  }
  if (size > kMostLargeBytes && !pages::has_reserve()) return nullptr;
  for (const std::size_t attempt : {roomy, units}) {
    if (grow_in_place(descriptor, attempt)) return block;
  }
  return nullptr;
}

void move_out_of_large(pages::Descriptor& descriptor, void* destination, std::size_t bytes) {
  std::byte* source = descriptor.start.load(kRelaxed);
  const bool discard = bytes > kMostLargeBytes && !pages::has_reserve();
  const std::size_t step = discard ? pages::kChunkBytes : bytes;
  for (std::size_t done = 0; done < bytes; done += step) {
    const std::size_t piece = std::min(step, bytes - done);
    std::memcpy(static_cast<std::byte*>(destination) + done, source + done, piece);
    if (discard) pages::discard(run_of(descriptor).start + done, round_up(piece, kUnitBytes));
  }
}

}  // namespace lfalloc::large
