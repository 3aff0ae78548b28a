#include "large/huge.hpp"

#include <algorithm>

#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/purge.hpp"
#include "pages/regions.hpp"
#include "pages/reserve.hpp"
#include "pages/retention.hpp"
#include "pages/unmap.hpp"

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
  return address_of(run.start) % pages::kUnitBytes == 0 && !pages::has_reserve() &&
         totals.dirty + run.units <= g_retention.allowance(excess(totals.used, run.units));
}

// `units` is the part of `run` that is whole units.
bool join_free_units(Run run, Run units) {
  if (!is_plain_memory(run) || !pages::ensure_zones(units)) return false;
  pages::reset_huge_pages(units);
  if (units.start == run.start) checks::large_freed(run.start);
  pages::join_regions(units);
  pages::release(units);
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

// A refused move may or may not have unmapped its target, where another thread may have mapped
// something since. So the target is abandoned, and lest that be repeated, later blocks are copied.
constinit Atomic<bool> g_has_abandoned_target{false};

// Where the kernel chooses the new address, it keeps only the alignment of a page.
std::byte* remap_aligned(Run run, std::size_t bytes, std::size_t alignment) {
  if (bytes < run.bytes() || alignment <= kStaggerBytes || alignment <= os::page_size()) {
    return os::remap(run.start, run.bytes(), bytes);
  }
  if (os::remap_at(run.start, run.bytes(), run.start, bytes)) return run.start;
  if (g_has_abandoned_target.load(kRelaxed) || !os::is_one_mapping(run.start, run.bytes())) {
    return nullptr;
  }
  std::byte* target =
      pages::map_aligned(bytes, std::max(alignment, pages::kHugePageBytes), os::Commit::kWeighed);
  if (target == nullptr || os::remap_at(run.start, run.bytes(), target, bytes)) return target;
  g_has_abandoned_target.store(true, kRelaxed);
  return nullptr;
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
    start = remap_aligned(run, units * pages::kUnitBytes, alignment);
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
  if (keepable) review(run, marks, marks != 0 && is_plain_memory(run), false);
  if (!keepable && (marks & kOffered) != 0) review(run, marks, false, false);
  if (keepable && is_worth_keeping(run) && join_free_units(run, run)) return;
  if (os::unmap(run.start, run.bytes())) {
    note_unmapped(run.units);
    if (keepable) g_retention.note_purged(run.units, os::milliseconds());
    return;
  }
  // The kernel refuses when it is out of mappings. The whole units become free units instead, or
  // else only the address space is lost.
  std::byte* start = align_up(run.start, pages::kUnitBytes);
  const Run whole{start, start == run.start ? run.units : run.units - 1};
  const std::size_t kept = keepable && join_free_units(run, whole) ? whole.units : 0;
  if (kept == 0) os::discard(run.start, run.bytes());
  note_unmapped(run.units - kept);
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

bool is_plain_memory(Run run) {
  if (!os::is_one_mapping(run.start, run.bytes())) return false;
  os::remove_guard_markers(run.start, run.bytes());
  return true;
}

}  // namespace lfalloc::large
