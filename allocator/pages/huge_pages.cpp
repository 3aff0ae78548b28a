#include "pages/huge_pages.hpp"

#include <span>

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

struct HugeMark {
  Atomic<Bits>* word;
  Bits own;

  [[nodiscard]] bool is_set() const { return word != nullptr && (word->load(kRelaxed) & own) != 0; }
  void set(bool huge) const {
    if (word == nullptr || is_set() == huge) return;
    huge ? word->fetch_or(own, kRelaxed) : word->fetch_and(~own, kRelaxed);
  }
};

HugeMark mark_at(const std::byte* address) {
  Zone* zone = find_zone(address);
  const std::size_t index = address_of(address) % kZoneBytes / kHugePageBytes;
  return {zone != nullptr ? &zone->may_be_huge[index / kWordBits] : nullptr,
          bit(index % kWordBits)};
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
    mark_at(claim.start).set(true);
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

bool may_offer_huge_pages(Run block) {
  return inner_huge_pages(block).units != 0 && mode() == HugePages::kAuto &&
         g_huge_page_policy.begin_offer();
}

void note_huge_pages(Run run) {
  for (std::byte* at = run.start; at < run.end(); at += kHugePageBytes) mark_at(at).set(true);
}

void offer_huge_pages(Run run) {
  note_huge_pages(run);
  os::allow_huge_pages(run.start, run.bytes(), true);
}

void withdraw_huge_pages(Run block, bool stays_mapped) {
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
    if ((mark_at(at).is_set() || mode() == HugePages::kOn) && is_partial) os::split_huge_page(at);
    mark_at(at).set(false);
    at = next;
  }
}

bool discard(std::byte* start, std::size_t bytes) {
  split_huge_pages_around(start, bytes);
  return os::discard(start, bytes);
}

// The discarded pages come back as small ones, even if the kernel declines to split.
void leave_shared_huge_pages(std::byte* start, std::size_t bytes) {
  std::byte* end = start + bytes;
  std::byte* head_end = std::min(align_up(start, kHugePageBytes), end);
  std::byte* tail = std::max(end - address_of(end) % kHugePageBytes, head_end);
  for (const std::span<std::byte> part : {std::span(start, head_end), std::span(tail, end)}) {
    if (!part.empty() && mark_at(part.data()).is_set()) discard(part.data(), part.size());
  }
}

}  // namespace lfalloc::pages
