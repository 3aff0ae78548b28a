#include "pages/huge_pages.hpp"

#include "pages/free_runs.hpp"
#include "pages/huge_page_policy.hpp"
#include "pages/mapping.hpp"
#include "pages/retention.hpp"
#include "platform/options.hpp"

namespace lfalloc::pages {
namespace {

constexpr std::size_t kMarginBytes = 512 * kKiB;

// A page of page-table entries maps one: 2 MiB with pages of 4 KiB, and 512 MiB with 64 KiB.
std::size_t kernel_huge_page_bytes() { return os::page_size() * (os::page_size() / sizeof(void*)); }

HugePages mode() { return options().huge_pages.load(kRelaxed); }

// The inner huge pages of the latest offer, packed as an address and a count. It is only a hint.
constinit Atomic<std::uintptr_t> g_latest_offer{0};

// Returns what it was before.
bool mark_as_huge(const std::byte* address, bool huge) {
  Zone* zone = find_zone(address);
  if (zone == nullptr) return false;
  const std::size_t index = address_of(address) % kZoneBytes / kHugePageBytes;
  Atomic<Bits>& word = zone->may_be_huge[index / kWordBits];
  const Bits own = bit(index % kWordBits);
  Bits seen = word.load(kRelaxed);
  while (((seen & own) != 0) != huge && !word.compare_exchange_weak(seen, seen ^ own, kRelaxed)) {
  }
  return (seen & own) != 0;
}

void mark_all_as_huge(Run run, bool huge) {
  for (std::byte* at = run.start; at < run.end(); at += kHugePageBytes) mark_as_huge(at, huge);
}

Run unpack_offer(std::uintptr_t offer) {
  const std::size_t count = offer % kHugePageBytes;
  return {std::bit_cast<std::byte*>(offer - count), count * kHugePageUnits};
}

std::uintptr_t pack_offer(Run pages) {
  return address_of(pages.start) + std::min(pages.units / kHugePageUnits, kHugePageBytes - 1);
}

}  // namespace

bool slabs_get_huge_pages() {
  const std::size_t used = g_usage.estimate().used;
  g_huge_page_policy.note_heap_size(used);
  // What is prefaulted must fit the allowance, or the next free would purge it.
  return mode() == HugePages::kAuto && g_huge_page_policy.slabs_may_have_them() &&
         g_retention.allowance(used) >= kHugePageUnits * 3 / 2 &&
         options().limit.load(kRelaxed) == 0 && kernel_huge_page_bytes() == kHugePageBytes;
}

bool prefault_huge_page(Claim claim) {
  if (!claim) return false;
  // The permission is taken back at once: the huge page stays, and the mapping merges again.
  if (os::allow_huge_pages(claim.start, kHugePageBytes, true)) {
    mark_as_huge(claim.start, true);
    prefault(claim.start, kHugePageBytes);
    os::allow_huge_pages(claim.start, kHugePageBytes, false);
  }
  const std::size_t faulted = kHugePageUnits - claim.dirty_units;
  if (g_retention.expects_refaults()) g_retention.note_clean_claim(faulted, os::milliseconds());
  g_usage.note_released(0, faulted);
  g_usage.note_new_memory(faulted);
  put_run({claim.start, kHugePageUnits}, Contents::kDirty);
  return true;
}

Run inner_huge_pages(Run block) {
  if (block.bytes() < kHugePageBytes + 2 * kMarginBytes) return {};
  const std::size_t bytes = kernel_huge_page_bytes();
  std::byte* first = align_up(block.start + kMarginBytes, bytes);
  const std::size_t end = address_of(block.end() - kMarginBytes) / bytes * bytes;
  return {first, excess(end, address_of(first)) / kUnitBytes};
}

bool is_touched_at_both_ends(Run pages) {
  const std::size_t bytes = kernel_huge_page_bytes();
  return pages.units != 0 && os::is_touched(pages.end() - bytes, bytes) &&
         (pages.bytes() == bytes || os::is_touched(pages.start, bytes));
}

bool may_offer_huge_pages(Run block) {
  const Run inner = inner_huge_pages(block);
  if (inner.units == 0 || mode() != HugePages::kAuto) return false;
  if (!g_huge_page_policy.has_trust() &&
      is_touched_at_both_ends(unpack_offer(g_latest_offer.load(kRelaxed)))) {
    g_huge_page_policy.note_written_block();
  }
  if (!g_huge_page_policy.begin_offer()) return false;
  g_latest_offer.store(pack_offer(inner), kRelaxed);
  return true;
}

void offer_huge_pages(Run run) {
  mark_all_as_huge(run, true);
  os::allow_huge_pages(run.start, run.bytes(), true);
}

void withdraw_huge_pages(Run block, bool stays_mapped) {
  if (address_of(unpack_offer(g_latest_offer.load(kRelaxed)).start) - address_of(block.start) <
      block.bytes()) {
    g_latest_offer.store(0, kRelaxed);
  }
  if (stays_mapped) reset_huge_pages(block);
  g_huge_page_policy.end_offer();
}

void reset_huge_pages(Run run) {
  os::allow_huge_pages(run.start, run.bytes(), mode() == HugePages::kOn);
}

void split_huge_pages_around(std::byte* start, std::size_t bytes) {
  const std::size_t huge_bytes = kernel_huge_page_bytes();
  for (std::byte* at = start; at < start + bytes;) {
    std::byte* next = std::min(align_up(at + 1, kHugePageBytes), start + bytes);
    std::byte* huge_page = at - address_of(at) % huge_bytes;
    const bool is_partial = huge_page < start || huge_page + huge_bytes > start + bytes;
    if ((mark_as_huge(at, false) || mode() == HugePages::kOn) && is_partial)
      os::split_huge_page(at);
    at = next;
  }
}

bool discard(std::byte* start, std::size_t bytes) {
  split_huge_pages_around(start, bytes);
  return os::discard(start, bytes);
}

}  // namespace lfalloc::pages
