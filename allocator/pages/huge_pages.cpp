#include "pages/huge_pages.hpp"

#include "pages/free_runs.hpp"
#include "pages/mapping.hpp"
#include "pages/retention.hpp"
#include "platform/options.hpp"

namespace lfalloc::pages {
namespace {

// Below this a huge page that is mostly unused would be a large part of the process.
constexpr std::size_t kLeastUsedUnits = units_for(3 * kMiB);

bool huge_pages_are_automatic() { return options().huge_pages.load(kRelaxed) == HugePages::kAuto; }

// Each stretch that is offered huge pages cuts its region into two more mappings.
constexpr std::ptrdiff_t kMostOfferedStretches = 1024;
constinit Atomic<std::ptrdiff_t> g_offered_stretches{0};

// True if that changed anything.
bool record_offer(const std::byte* page, bool offered) {
  const std::size_t index = address_of(page) % kZoneBytes / kHugePageBytes;
  Atomic<Bits>& word = chunk_at(page).zone->huge_page_offers[index / kWordBits];
  const Bits own = bit(index % kWordBits);
  Bits seen = word.load(kRelaxed);
  do {
    if (((seen & own) != 0) == offered) return false;
  } while (!word.compare_exchange_weak(seen, seen ^ own, kRelaxed));
  const auto change = static_cast<std::ptrdiff_t>(count_runs(seen ^ own) - count_runs(seen));
  if (change != 0) g_offered_stretches.fetch_add(change, kRelaxed);
  return true;
}

}  // namespace

bool prefault_huge_page() {
  const std::size_t used = g_usage.estimate().used;
  // What is prefaulted must fit the allowance, or the next free would purge it.
  if (!huge_pages_are_automatic() || used < kLeastUsedUnits ||
      g_retention.allowance(used) < 2 * kHugePageUnits || options().limit.load(kRelaxed) != 0) {
    return false;
  }
  const Claim claim = take_aligned_run(kHugePageUnits);
  if (!claim) return false;
  // The permission is taken back at once: the huge page stays, and the mapping merges again.
  if (os::allow_huge_pages(claim.start, kHugePageBytes, true)) {
    prefault(claim.start, kHugePageBytes);
    os::allow_huge_pages(claim.start, kHugePageBytes, false);
  }
  const std::size_t faulted = kHugePageUnits - claim.dirty_units;
  if (g_retention.expects_refaults()) g_retention.note_clean_claim(faulted, os::milliseconds());
  g_usage.note_released(0, faulted);
  put_run({claim.start, kHugePageUnits}, Contents::kDirty);
  return true;
}

void offer_huge_pages(Run run, std::size_t skipped) {
  std::byte* first = align_up(run.start + skipped, kHugePageBytes);
  std::byte* end = run.end() - address_of(run.end()) % kHugePageBytes;
  if (first >= end || !huge_pages_are_automatic() ||
      g_offered_stretches.load(kRelaxed) >= kMostOfferedStretches) {
    return;
  }
  for (std::byte* page = first; page < end; page += kHugePageBytes) record_offer(page, true);
  os::allow_huge_pages(first, static_cast<std::size_t>(end - first), true);
}

void withdraw_huge_pages(Run run) {
  std::byte* page = run.start - address_of(run.start) % kHugePageBytes;
  for (; page < run.end(); page += kHugePageBytes) {
    if (record_offer(page, false)) os::allow_huge_pages(page, kHugePageBytes, false);
  }
}

void reset_huge_pages(Run run) {
  os::allow_huge_pages(run.start, run.bytes(),
                       options().huge_pages.load(kRelaxed) == HugePages::kOn);
}

}  // namespace lfalloc::pages
