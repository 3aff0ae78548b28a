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

std::size_t huge_page_in_chunk(const void* address) {
  return unit_in_chunk(address) / kHugePageUnits;
}

HintWord& offers_at(const void* address) {
  const Chunk chunk = chunk_at(address);
  return chunk.zone->states[chunk.index].huge_page_offers;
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
  if (first >= end || !huge_pages_are_automatic()) return;
  for (std::byte* page = first; page < end; page += kHugePageBytes) {
    offers_at(page).set(huge_page_in_chunk(page));
  }
  os::allow_huge_pages(first, static_cast<std::size_t>(end - first), true);
}

void withdraw_huge_pages(Run run) {
  std::byte* page = run.start - address_of(run.start) % kHugePageBytes;
  for (; page < run.end(); page += kHugePageBytes) {
    if (offers_at(page).clear(huge_page_in_chunk(page))) {
      os::allow_huge_pages(page, kHugePageBytes, false);
    }
  }
}

}  // namespace lfalloc::pages
