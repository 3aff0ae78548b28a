#include "core/large/huge.hpp"

#include "core/pages/huge_pages.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/regions.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"
#include "core/platform/copying.hpp"
#include "core/platform/zeroing.hpp"

namespace lfalloc::large {
namespace {

using pages::Fill;
using pages::g_retention;
using pages::g_usage;
using pages::kHugePageUnits;
using pages::Run;

// Sums of unit counts must fit the usage counters. No machine has this much memory.
constexpr size_t kMostHugeUnits = size_t{1} << 30;

// In whole huge pages, so that consecutive blocks adjoin and the kernel merges their mappings.
size_t padded_units(size_t units) {
  return round_up(units + kWitnessUnits, units >= kHugePageUnits ? kHugePageUnits : 1);
}

void note_unmapped(size_t units) {
  pages::refund(units);
  g_usage.note_mapped(-units);
}

Run map_huge(size_t units, size_t alignment) {
  const Run run{pages::map_aligned(units * pages::kUnitBytes, alignment, os::Commit::kWeighed),
                units};
  if (run.start == nullptr) return {};
  if (pages::ensure_zones(run.first(1)) && pages::charge(units, 0)) return run;
  os::unmap(run.start, run.bytes());
  return {};
}

Run map_for(const pages::Request& request) {
  const size_t padded = padded_units(request.units);
  const size_t usual_alignment = padded >= kHugePageUnits ? pages::kHugePageBytes : 0;
  Run run = map_huge(padded, std::max(request.alignment, usual_alignment));
  if (run.start == nullptr) run = map_huge(request.units + kWitnessUnits, request.alignment);
  if (run.start != nullptr) g_usage.note_mapped(run.units);
  return run;
}

Run take_retained(const pages::Request& request) {
  if (pages::has_reserve()) return {};
  const size_t units = padded_units(request.units);
  const Run run{pages::claim_dirty({.units = units, .alignment = request.alignment}).start, units};
  if (run.start == nullptr) return run;
  pages::leave_regions(run);
  if (request.fill == Fill::kZero)
    clear_used_pages(run.start, run.first(units - kWitnessUnits).bytes());
  return run;
}

// Once unmapping has proved a waste, the allowance has room for the block, and it is kept. What
// has piled up in spite of purging is locked, and only unmapping returns it.
bool is_worth_keeping(Run run) {
  pages::Totals totals = g_usage.totals();
  totals.used = excess(totals.used, run.units);
  const size_t allowance = g_retention.allowance(totals.used, g_usage.resident_units(totals));
  return !pages::has_reserve() && !g_retention.returns_at_once(run.bytes()) &&
         pages::piled_up_units() == 0 && totals.dirty + run.units <= allowance;
}

// Gives up the run's last unit and grows it back, which the kernel does only if the rest is one
// mapping. The run may thus move, or stay a unit shorter.
Probed probe(const Block& block) {
  Run run = block.run;
  if ((block.marks & kWitnessed) == 0) return {run, false};
  // Guard markers split no mapping. Whoever asks to keep everything must remove them, as on glibc.
  if (!pages::may_give_new_advice() && !g_retention.keeps_everything()) return {run, false};
  // Advice on huge pages does not count, since it is replaced anyway.
  pages::offer_huge_pages(run, false);
  const Run rest = run.first(run.units - 1);
  if (!os::unmap(rest.end(), pages::kUnitBytes)) return {run, false};
  run.start = os::grow(rest.start, rest.bytes(), run.bytes());
  if (run.start == nullptr) {
    note_unmapped(1);
    return {rest, false};
  }
  if (pages::may_give_new_advice()) os::remove_guard_markers(run.start, run.bytes());
  return {run, true};
}

bool try_join_free_units(Run run, Marks marks) {
  if (address_of(run.start) % pages::kUnitBytes != 0 || !pages::ensure_zones(run)) return false;
  if ((marks & kOffered) != 0) pages::note_huge_pages(run);
  // The checks look for the block there, and the probe may have moved it.
  Atomic<std::byte*>& block = pages::descriptor_at(run.start).start;
  if (address_of(block.load(kRelaxed)) - address_of(run.start) >= kStaggerBytes)
    block.store(run.start, kRelaxed);
  checks::large_freed(run.start);
  pages::join_regions(run);
  pages::release(run);
  return true;
}

// One setting for the whole run, because mremap cannot resize a mapping that has been split.
void set_huge_pages(Block& block, bool is_offered) {
  pages::offer_huge_pages(block.run, is_offered);
  if (is_offered) block.marks |= kOffered;
}

// The kernel promises a moved mapping only the alignment of a page. So the block gets room to slide
// to its own, which it seldom needs from Linux 6.7 on: there a move keeps huge pages whole.
std::byte* grow_aligned(Run run, size_t bytes, size_t alignment) {
  const size_t room = std::max(alignment, pages::kHugePageBytes);
  std::byte* mapping = os::grow(run.start, run.bytes(), bytes + room);
  if (mapping == nullptr) return nullptr;
  std::byte* start = align_up(mapping, alignment);
  const auto lead = static_cast<size_t>(start - mapping);
  if (lead != 0) {
    copy_changed_pages(start, mapping, run.bytes());
    os::unmap(mapping, lead);
  }
  os::unmap(start + bytes, room - lead);
  return start;
}

std::byte* remap(Run run, size_t units, size_t alignment) {
  if (units < run.units)
    return os::unmap(run.first(units).end(), run.after(units).bytes()) ? run.start : nullptr;
  const size_t bytes = units * pages::kUnitBytes;
  return survives_move(alignment) ? os::grow(run.start, run.bytes(), bytes)
                                  : grow_aligned(run, bytes, alignment);
}

// A block that is full and at most doubles is being filled, so its new part gets huge pages.
void note_grown(Block& block, size_t growth) {
  const Run before = block.contents().first(block.own_units().units - growth);
  const bool is_filling = (block.marks & kWitnessed) != 0 && growth <= 2 * before.units &&
                          pages::may_give_new_advice() && pages::looks_written(before, false, true);
  block.origin.is_marked = 0;
  if (is_filling || (block.marks & kOffered) != 0) set_huge_pages(block, is_filling);
  block.origin.doubtful_units += pages::g_trust.stake(block.bytes(), growth, false).doubtful_units;
  g_usage.note_mapped(growth);
  pages::note_growth(growth, growth);
}

std::byte* remap_huge(Block block, size_t units, size_t alignment) {
  const Run run = block.run;
  if (units == run.units) return block.describe();
  const size_t growth = excess(units, run.units);
  // Growing may move the block, which cannot be undone, so a zone for the new address is mapped
  // first.
  pages::Zone* spare = growth != 0 ? pages::map_spare_zone() : nullptr;
  if (growth != 0 && spare == nullptr) return nullptr;
  std::byte* start = nullptr;
  // Counted ahead only where it must be: the kernel may refuse, and the peak would not forget.
  const size_t charged = pages::limit_units() == pages::kNoLimit ? 0 : growth;
  if (pages::charge(charged, 0)) {
    // The moment the old address is unmapped, another thread may describe a block there.
    Atomic<pages::Use>& use = pages::descriptor_at(run.start).use;
    use.store(pages::Use::kNone, kRelease);
    start = remap(run, units, alignment);
    if (start == nullptr) pages::refund(charged);
    if (start == nullptr) use.store(pages::Use::kHuge, kRelaxed);
  }
  if (start == nullptr) {
    if (spare != nullptr) pages::unmap_spare_zone(spare);
    return nullptr;
  }
  block.run = {start, units};
  if (growth == 0) {
    block.marks &= static_cast<Marks>(~kWitnessed);
    pages::g_trust.review(run.bytes(), std::exchange(block.origin, {}), {});
    note_unmapped(run.units - units);
  } else {
    pages::ensure_zone(start, spare);
    g_usage.note_claimed(growth - charged, 0);
    note_grown(block, growth);
  }
  return block.describe();
}

}  // namespace

std::byte* allocate_huge(const pages::Request& request, size_t alignment) {
  if (request.units > kMostHugeUnits) return nullptr;
  Block block{take_retained(request), 0, pages::Use::kHuge, kWitnessed};
  if (request.fill == Fill::kZero) block.marks |= kZeroed;
  if (block.run.start == nullptr) {
    const size_t trusted =
        pages::g_trust.units_for(padded_units(request.units) * pages::kUnitBytes);
    block.run = map_for(request);
    if (block.run.start == nullptr) return nullptr;
    const size_t units = block.run.units;
    const bool is_trusted = trusted >= units && pages::may_give_new_advice();
    set_huge_pages(block, is_trusted);
    block.origin = pages::g_trust.stake(block.run.bytes(), units, is_trusted);
    pages::note_growth(units, is_trusted || request.fill == Fill::kAnything ? units : 0);
  }
  block.stagger = slabs::stagger_at(block.run.start, stagger_room(alignment));
  if (request.fill == Fill::kAnything) pages::g_trust.mark(block.origin, block.contents());
  return block.describe();
}

// calloc would have to read all of a block that is kept, so it gets a new mapping again if its last
// one was hardly used.
void release_huge(Block block) {
  const size_t bytes = block.run.bytes();
  bool is_wanted = is_worth_keeping(block.run);
  const Probed probed =
      is_wanted || block.origin.is_evidence(block.run) ? probe(block) : Probed{block.run, false};
  const Run run = block.run = probed.run;
  pages::g_trust.review(bytes, block.origin, probed.is_plain ? block.contents() : Run{});
  is_wanted = is_wanted && probed.is_plain &&
              ((block.marks & kZeroed) == 0 || g_retention.keeps_everything() ||
               pages::looks_written(block.contents()));
  if (is_wanted && try_join_free_units(run, block.marks)) return;
  if (!os::unmap(run.start, run.bytes())) {
    // The kernel refuses when it is out of mappings. Then only the address space is lost.
    if (probed.is_plain && try_join_free_units(run, block.marks)) return;
    os::discard(run.start, run.bytes());
  }
  note_unmapped(run.units);
}

std::byte* resize_huge(Block block, size_t units, size_t alignment) {
  if (units > kMostHugeUnits) return nullptr;
  // A length in whole huge pages makes the kernel choose an address at which they stay whole.
  const size_t least = units + kWitnessUnits;
  const size_t padded = padded_units(units);
  if (least <= block.run.units)
    return remap_huge(block, std::min(padded, block.run.units), alignment);
  std::byte* start = remap_huge(block, padded, alignment);
  return start != nullptr || padded == least ? start : remap_huge(block, least, alignment);
}

Probed probe_huge(pages::Descriptor& descriptor) {
  Block block = Block::in(descriptor);
  pages::Zone* spare = pages::map_spare_zone();
  if (spare == nullptr) return {block.contents(), false};
  descriptor.use.store(pages::Use::kNone, kRelease);
  const Probed probed = probe(block);
  block.run = probed.run;
  if (!probed.is_plain) block.marks &= static_cast<Marks>(~kWitnessed);
  pages::g_trust.review(block.run.bytes(), std::exchange(block.origin, {}),
                        probed.is_plain ? block.contents() : Run{});
  pages::ensure_zone(block.run.start, spare);
  return {{block.describe(), block.run.units}, probed.is_plain};
}

}  // namespace lfalloc::large
