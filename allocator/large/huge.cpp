#include "large/huge.hpp"

#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/purge.hpp"
#include "pages/regions.hpp"
#include "pages/reserve.hpp"
#include "pages/retention.hpp"
#include "pages/unmap.hpp"
#include "platform/copying.hpp"

namespace lfalloc::large {
namespace {

using pages::Fill;
using pages::g_retention;
using pages::g_usage;
using pages::kHugePageUnits;
using pages::Run;

// Sums of unit counts must fit the usage counters. No machine has this much memory.
constexpr std::size_t kMostHugeUnits = std::size_t{1} << 30;

// In whole huge pages, so that consecutive blocks adjoin and the kernel merges their mappings.
std::size_t padded_units(std::size_t units) {
  return round_up(units + kWitnessUnits, units >= kHugePageUnits ? kHugePageUnits : 1);
}

// `keepable` is whether keeping the memory would have spared these faults.
void note_mapped(std::size_t units, bool keepable) {
  g_usage.note_mapped(units);
  pages::note_growth(keepable ? units : 0);
  pages::make_room_for(units);
}

void note_unmapped(std::size_t units) {
  pages::refund(units);
  g_usage.note_mapped(-units);
}

Run map_huge(std::size_t units, std::size_t alignment) {
  const Run run{pages::map_aligned(units * pages::kUnitBytes, alignment, os::Commit::kWeighed),
                units};
  if (run.start == nullptr) return {};
  if (pages::ensure_zones(run.first(1)) && pages::charge(units, 0)) return run;
  os::unmap(run.start, run.bytes());
  return {};
}

Run map_for(const pages::Request& request) {
  const std::size_t padded = padded_units(request.units);
  const std::size_t usual_alignment = padded >= kHugePageUnits ? pages::kHugePageBytes : 0;
  Run run = map_huge(padded, std::max(request.alignment, usual_alignment));
  if (run.start == nullptr) run = map_huge(request.units + kWitnessUnits, request.alignment);
  if (run.start == nullptr) return run;
  pages::unmap_before_growth(run.units);
  note_mapped(run.units, request.fill == Fill::kAnything);
  return run;
}

Run take_retained(const pages::Request& request) {
  // Zeroing dirty units would touch pages that a new mapping leaves alone.
  if (request.fill == Fill::kZero || pages::has_reserve()) return {};
  const std::size_t units = padded_units(request.units);
  const Run run{pages::claim_dirty({.units = units, .alignment = request.alignment}).start, units};
  if (run.start != nullptr) pages::leave_regions(run);
  return run;
}

// Once unmapping has proved a waste, the allowance has room for the block, and it is kept.
bool is_worth_keeping(Run run) {
  const pages::Totals totals = g_usage.totals();
  return !pages::has_reserve() &&
         totals.dirty + run.units <= g_retention.allowance(excess(totals.used, run.units));
}

struct Probed {
  Run run;
  bool is_plain;
};

// Gives up the run's last unit and grows it back, which the kernel does only if the rest is one
// mapping. The run may thus move, or stay a unit shorter.
Probed probe(Run run) {
  // Guard markers split no mapping. Whoever asks to keep everything must remove them, as on glibc.
  if (!pages::may_give_new_advice() && !g_retention.keeps_everything()) return {run, false};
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
  pages::reset_huge_pages(run);
  // The checks look for the block there, and the probe may have moved it.
  Atomic<std::byte*>& block = pages::descriptor_at(run.start).start;
  if (address_of(block.load(kRelaxed)) - address_of(run.start) >= kStaggerBytes) {
    block.store(run.start, kRelaxed);
  }
  checks::large_freed(run.start);
  pages::join_regions(run);
  pages::release(run);
  return true;
}

// A page table that is there already keeps the memory that it maps in small pages. Reading makes
// one.
void keep_ends_small(Run run, std::size_t usable_units) {
  for (const std::byte* end : {run.start, run.first(usable_units).end() - pages::kUnitBytes - 1,
                               run.first(usable_units).end() - 1}) {
    static_cast<void>(*static_cast<const volatile std::byte*>(end));
  }
}

// The kernel promises a moved mapping only the alignment of a page. So the block gets room to slide
// to its own, which it seldom needs from Linux 6.7 on: there a move keeps huge pages whole.
std::byte* grow_aligned(Run run, std::size_t bytes, std::size_t alignment) {
  const std::size_t room = std::max(alignment, pages::kHugePageBytes);
  std::byte* mapping = os::grow(run.start, run.bytes(), bytes + room);
  if (mapping == nullptr) return nullptr;
  std::byte* start = align_up(mapping, alignment);
  const auto lead = static_cast<std::size_t>(start - mapping);
  if (lead != 0) {
    copy_changed_pages(start, mapping, run.bytes());
    os::unmap(mapping, lead);
  }
  os::unmap(start + bytes, room - lead);
  return start;
}

std::byte* remap(Run run, std::size_t units, std::size_t alignment) {
  if (units < run.units) {
    return os::unmap(run.first(units).end(), run.after(units).bytes()) ? run.start : nullptr;
  }
  const std::size_t bytes = units * pages::kUnitBytes;
  return survives_move(alignment) ? os::grow(run.start, run.bytes(), bytes)
                                  : grow_aligned(run, bytes, alignment);
}

std::byte* remap_huge(Run run, std::size_t units, std::size_t alignment) {
  pages::Descriptor& descriptor = pages::descriptor_at(run.start);
  const std::size_t stagger = stagger_of(descriptor);
  if (units == run.units) return run.start + stagger;
  const std::size_t growth = excess(units, run.units);
  // Growing may move the block, which cannot be undone, so a zone for the new address is mapped
  // first.
  pages::Zone* spare = growth != 0 ? pages::map_spare_zone() : nullptr;
  if (growth != 0 && spare == nullptr) return nullptr;
  const bool keepable = descriptor.keepable.load(kRelaxed);
  Marks marks = descriptor.marks.load(kRelaxed);
  std::byte* start = nullptr;
  // Counted ahead only where it must be: the kernel may refuse, and the peak would not forget.
  const std::size_t charged = pages::limit_units() == pages::kNoLimit ? 0 : growth;
  if (pages::charge(charged, 0)) {
    // The moment the old address is unmapped, another thread may describe a block there.
    descriptor.use.store(pages::Use::kNone, kRelease);
    start = remap(run, units, alignment);
    if (start == nullptr) pages::refund(charged);
  }
  if (start == nullptr) {
    if (spare != nullptr) pages::unmap_spare_zone(spare);
    describe_block(run, stagger, pages::Use::kHuge, marks, keepable);
    return nullptr;
  }
  if (spare != nullptr) pages::ensure_zone(start, spare);
  if (growth != 0 && decide_on_huge_pages({start, units}, marks)) {
    pages::offer_huge_pages({start, units});
  }
  // A block that shrinks gets witness units that were the program's, and prove nothing.
  describe_block({start, units}, stagger, pages::Use::kHuge, marks, keepable && growth != 0);
  if (growth == 0) {
    note_unmapped(run.units - units);
  } else {
    g_usage.note_claimed(growth - charged, 0);
    pages::unmap_before_growth(growth);
    note_mapped(growth, keepable);
  }
  return start + stagger;
}

}  // namespace

std::byte* allocate_huge(const pages::Request& request, std::size_t alignment) {
  if (request.units > kMostHugeUnits) return nullptr;
  Run run = take_retained(request);
  Marks marks = 0;
  if (run.start == nullptr) {
    run = map_for(request);
    if (run.start == nullptr) return nullptr;
    pages::reset_huge_pages(run);
    marks = first_marks(run.units, run, request.fill);
    // One setting for the whole run, because mremap cannot resize a mapping that has been split.
    if (decide_on_huge_pages(run, marks)) {
      keep_ends_small(run, request.units);
      pages::offer_huge_pages(run);
    }
  }
  return describe_block(run, stagger_for(run.start, alignment), pages::Use::kHuge, marks,
                        request.fill != Fill::kZero);
}

void release_huge(Run run, bool keepable, Marks marks) {
  const bool is_wanted = keepable && is_worth_keeping(run);
  const Probed probed = is_wanted || (keepable && marks != 0) ? probe(run) : Probed{run, false};
  run = probed.run;
  review(run, marks, probed.is_plain, false);
  if (is_wanted && probed.is_plain && try_join_free_units(run, marks)) return;
  if (os::unmap(run.start, run.bytes())) {
    if (keepable) g_retention.note_purged(run.units, os::milliseconds());
  } else {
    // The kernel refuses when it is out of mappings. Then only the address space is lost.
    if (probed.is_plain && try_join_free_units(run, marks)) return;
    os::discard(run.start, run.bytes());
  }
  note_unmapped(run.units);
}

std::byte* resize_huge(Run run, std::size_t units, std::size_t alignment) {
  if (units > kMostHugeUnits) return nullptr;
  // A length in whole huge pages makes the kernel choose an address at which they stay whole.
  const std::size_t least = units + kWitnessUnits;
  const std::size_t padded = padded_units(units);
  if (least <= run.units) return remap_huge(run, std::min(padded, run.units), alignment);
  std::byte* start = remap_huge(run, padded, alignment);
  return start != nullptr || padded == least ? start : remap_huge(run, least, alignment);
}

ProbedBlock probe_huge(pages::Descriptor& descriptor) {
  std::byte* block = descriptor.start.load(kRelaxed);
  const std::size_t stagger = stagger_of(descriptor);
  const Run run{block - stagger, descriptor.units.load(kRelaxed)};
  const Marks marks = descriptor.marks.load(kRelaxed);
  pages::Zone* spare = pages::map_spare_zone();
  if (spare == nullptr) return {block, false};
  descriptor.use.store(pages::Use::kNone, kRelease);
  const Probed probed = probe(run);
  pages::ensure_zone(probed.run.start, spare);
  return {describe_block(probed.run, stagger, pages::Use::kHuge, marks), probed.is_plain};
}

}  // namespace lfalloc::large
