#include "heap/huge.hpp"

#include <algorithm>

#include "pages/huge_pages.hpp"
#include "pages/mapping.hpp"
#include "pages/purge.hpp"
#include "pages/retention.hpp"
#include "platform/options.hpp"

namespace lfalloc::heap {
namespace {

using pages::g_retention;
using pages::g_usage;
using pages::Run;

// Sums of unit counts must fit the usage counters. No machine has this much memory.
constexpr std::size_t kMostHugeUnits = std::size_t{1} << 30;

// A huge block cannot use the dirty units, so as many are purged as would otherwise raise the peak.
void make_room_for(std::size_t units) {
  if (options().reserve.load(kRelaxed) != 0) return;
  const pages::Totals totals = g_usage.totals();
  const std::size_t above_peak =
      excess(totals.used + totals.dirty, g_usage.peak_units.load(kRelaxed));
  const std::size_t surplus = std::min(units, excess(above_peak, g_retention.floor()));
  if (surplus != 0) pages::purge(surplus);
}

// `reusable` is whether keeping the memory would have spared these faults.
void note_mapped(std::size_t units, bool reusable) {
  g_usage.mapped_units.fetch_add(units, kRelaxed);
  pages::note_growth(reusable ? units : 0);
  make_room_for(units);
}

void refund_huge(std::size_t units) {
  pages::refund(units);
  g_usage.mapped_units.fetch_sub(units, kRelaxed);
}

// Once unmapping has proved a waste, the allowance has room for the block, and it is kept.
bool worth_keeping(Run run) {
  const pages::Totals totals = g_usage.totals();
  return address_of(run.start) % pages::kUnitBytes == 0 && options().reserve.load(kRelaxed) == 0 &&
         totals.dirty + run.units <= g_retention.allowance(totals.used - run.units);
}

bool join_free_units(Run run) {
  if (!pages::ensure_zones(run)) return false;
  os::allow_huge_pages(run.start, run.bytes(),
                       options().huge_pages.load(kRelaxed) == HugePages::kOn);
  pages::release(run);
  return true;
}

}  // namespace

std::byte* map_huge(std::size_t units, std::size_t alignment, pages::Fill fill) {
  if (units > kMostHugeUnits) return nullptr;
  const std::size_t least_alignment =
      units >= pages::kHugePageUnits ? pages::kHugePageBytes : pages::kUnitBytes;
  const Run run{pages::map_aligned(units * pages::kUnitBytes, std::max(alignment, least_alignment),
                                   os::Commit::kWeighed),
                units};
  if (run.start == nullptr) return nullptr;
  if (!pages::ensure_zones(run.first(1)) || !pages::charge(units, 0)) {
    os::unmap(run.start, run.bytes());
    return nullptr;
  }
  note_mapped(units, fill == pages::Fill::kAnything);
  // One setting for the whole block, because mremap cannot resize a mapping that has been split.
  const HugePages mode = options().huge_pages.load(kRelaxed);
  os::allow_huge_pages(
      run.start, run.bytes(),
      mode == HugePages::kOn || (mode == HugePages::kAuto && fill != pages::Fill::kZero));
  describe_block(run, pages::Use::kHuge);
  return run.start;
}

void release_huge(Run run) {
  if (worth_keeping(run) && join_free_units(run)) return;
  if (os::unmap(run.start, run.bytes())) {
    refund_huge(run.units);
    g_retention.note_purged(run.units, os::milliseconds());
    return;
  }
  // The kernel refuses when it is out of mappings. The whole units become free units instead.
  std::byte* start = align_up(run.start, pages::kUnitBytes);
  const Run whole{start, start == run.start ? run.units : run.units - 1};
  const std::size_t kept = join_free_units(whole) ? whole.units : 0;
  if (kept == 0) os::discard(run.start, run.bytes());
  refund_huge(run.units - kept);
}

std::byte* remap_huge(Run run, std::size_t units) {
  if (units > kMostHugeUnits) return nullptr;
  const std::size_t growth = excess(units, run.units);
  // Growing may move the block, which cannot be undone, so a zone for the new address is mapped
  // first.
  pages::Zone* spare = growth != 0 ? pages::map_spare_zone() : nullptr;
  if (growth != 0 && spare == nullptr) return nullptr;
  std::byte* start = nullptr;
  // Counted ahead only where it must be: the kernel may refuse, and the peak would not forget.
  const std::size_t charged = pages::limit_units() == pages::kNoLimit ? 0 : growth;
  if (pages::charge(charged, 0)) {
    // The moment the old address is unmapped, another thread may describe a block there.
    pages::descriptor_at(run.start).use.store(pages::Use::kNone, kRelease);
    start = os::remap(run.start, run.bytes(), units * pages::kUnitBytes);
    if (start == nullptr) pages::refund(charged);
  }
  if (start == nullptr) {
    if (spare != nullptr) pages::unmap_spare_zone(spare);
    describe_block(run, pages::Use::kHuge);
    return nullptr;
  }
  if (spare != nullptr) pages::ensure_zone(start, spare);
  describe_block({start, units}, pages::Use::kHuge);
  g_usage.note_claimed(growth - charged, 0);
  refund_huge(excess(run.units, units));
  note_mapped(growth, true);
  return start;
}

}  // namespace lfalloc::heap
