#include "heap/large.hpp"

#include <algorithm>
#include <cstring>

#include "heap/huge.hpp"
#include "heap/upkeep.hpp"
#include "pages/huge_pages.hpp"
#include "platform/options.hpp"
#include "platform/os.hpp"
#include "slabs/size_classes.hpp"

namespace lfalloc::heap {
namespace {

using pages::Fill;
using pages::kUnitBytes;
using pages::Run;
using pages::Use;

Run run_of(const pages::Descriptor& descriptor) {
  return {descriptor.start.load(kRelaxed), descriptor.units.load(kRelaxed)};
}

// Claims enough to hold an aligned run, and gives back both ends.
pages::Claim claim_aligned(std::size_t units, std::size_t alignment, Fill fill) {
  if (alignment <= kUnitBytes) return pages::claim({.units = units, .fill = fill});
  const std::size_t padded = units + alignment / kUnitBytes - 1;
  pages::Claim claim = pages::claim({.units = padded, .fill = fill});
  if (!claim) return claim;
  const Run whole{claim.start, padded};
  claim.start = align_up(whole.start, alignment);
  const std::size_t before = static_cast<std::size_t>(claim.start - whole.start) / kUnitBytes;
  pages::release(whole.first(before));
  pages::release(whole.after(before + units));
  return claim;
}

bool grow_in_place(Run run, std::size_t units) {
  const Run more{run.end(), units - run.units};
  const pages::Claim claim = pages::claim_at(more);
  if (claim && claim.dirty_units == 0) pages::offer_huge_pages(more, 0);
  return static_cast<bool>(claim);
}

}  // namespace

std::byte* allocate_large(std::size_t size, std::size_t alignment, Fill fill) {
  const std::size_t units = pages::units_for(std::max<std::size_t>(size, 1));
  pages::Claim claim;
  if (size <= kMostLargeBytes && alignment <= kMostLargeBytes / 8) {
    claim = claim_aligned(units, alignment, fill);
    if (!claim) return nullptr;
    // Only a program that writes past the first huge page's worth gets any, and calloc gets none.
    if (fill == Fill::kAnything && claim.dirty_units + pages::kHugePageUnits <= units) {
      pages::offer_huge_pages({claim.start, units}, pages::kHugePageBytes / 2);
    }
  } else {
    // Zeroing dirty units would touch pages that a new mapping leaves alone.
    const bool reuse = fill == Fill::kAnything || options().reserve.load(kRelaxed) != 0;
    if (reuse && alignment <= kUnitBytes) claim = pages::claim_dirty(units, fill);
    if (!claim) return map_huge(units, alignment, fill);
  }
  describe_block({claim.start, units}, Use::kLarge);
  return claim.start;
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
  // The exchange tells apart two threads that free the block at once.
  const Use use = kChecked ? descriptor.use.exchange(Use::kNone) : descriptor.use.load(kRelaxed);
  if (kChecked && use == Use::kNone) report_double_free(run.start);
  descriptor.use.store(Use::kNone, kRelease);
  if (use == Use::kHuge) {
    release_huge(run);
  } else {
    pages::release(run);
  }
  purge_if_due();
}

std::byte* resize_large(pages::Descriptor& descriptor, std::size_t size) {
  const Run run = run_of(descriptor);
  const std::size_t units = pages::units_for(size);
  if (units == run.units || (units < run.units && run.bytes() - size <= size / 4)) return run.start;
  // A growing block gets headroom if there is any, so that growing in small steps takes linear
  // time.
  const std::size_t roomy = units > run.units ? pages::units_for(slabs::rounded_size(size)) : units;
  if (descriptor.use.load(kRelaxed) == Use::kHuge) {
    std::byte* start = remap_huge(run, roomy);
    return start != nullptr || roomy == units ? start : remap_huge(run, units);
  }
  if (units < run.units) {
    descriptor.units.store(units, kRelaxed);
    pages::release(run.after(units));
    purge_if_due();
    return run.start;
  }
  for (const std::size_t attempt : {roomy, units}) {
    if (grow_in_place(run, attempt)) {
      descriptor.units.store(attempt, kRelaxed);
      return run.start;
    }
  }
  return nullptr;
}

void move_out_of_large(pages::Descriptor& descriptor, void* destination, std::size_t bytes) {
  std::byte* source = descriptor.start.load(kRelaxed);
  const bool discard = bytes > kMostLargeBytes && options().reserve.load(kRelaxed) == 0;
  const std::size_t step = discard ? pages::kChunkBytes : bytes;
  for (std::size_t done = 0; done < bytes; done += step) {
    const std::size_t piece = std::min(step, bytes - done);
    std::memcpy(static_cast<std::byte*>(destination) + done, source + done, piece);
    if (discard) os::discard(source + done, round_up(piece, kUnitBytes));
  }
}

}  // namespace lfalloc::heap
