#include "core/pages/huge_pages.hpp"

#include <span>

#include "core/pages/mapping.hpp"

namespace lfalloc::pages {
namespace {

// What Zone::huge_pages says of each: small pages, or perhaps a huge one. From kSplit on, it counts
// the occasions since that was split.
enum HugeState : std::uint8_t { kSmallPages, kHugePage, kSplit, kLastRepeat = kSplit + INT8_MAX };

// A page of page-table entries maps one: 2 MiB with pages of 4 KiB, and 512 MiB with 64 KiB.
size_t kernel_huge_page_bytes() { return os::page_size() * (os::page_size() / sizeof(void*)); }

// Null inside a huge block, where there may be no zone.
Atomic<std::uint8_t>* huge_state_at(const std::byte* address) {
  Zone* zone = find_zone(address);
  return zone != nullptr ? &zone->huge_pages[address_of(address) % kZoneBytes / kHugePageBytes]
                         : nullptr;
}

bool may_be_huge(const std::byte* address) {
  const Atomic<std::uint8_t>* state = huge_state_at(address);
  return state != nullptr && state->load(kRelaxed) == kHugePage;
}

void set_huge_state(const std::byte* address, HugeState next) {
  Atomic<std::uint8_t>* state = huge_state_at(address);
  if (state != nullptr && state->load(kRelaxed) != next) state->store(next, kRelaxed);
}

}  // namespace

bool has_huge_pages_on_demand() {
  return huge_page_mode() == HugePages::kAuto && kernel_huge_page_bytes() == kHugePageBytes;
}

// The permission is taken back at once: the huge pages stay, the mappings merge again, and
// khugepaged never refills what is purged.
void prefault_in_huge_pages(Run run) {
  std::byte* first = align_up(run.start, kHugePageBytes);
  const size_t pages = excess(address_of(run.end()), address_of(first)) / kHugePageBytes;
  const Run whole{first, pages * kHugePageUnits};
  if (pages != 0 && has_huge_pages_on_demand() &&
      os::allow_huge_pages(first, whole.bytes(), true)) {
    note_huge_pages(whole);
    prefault(first, whole.bytes());
    os::allow_huge_pages(first, whole.bytes(), false);
    if (whole.units == run.units) return;
  }
  // One system call is cheaper than a fault on each page.
  os::populate(run.start, run.bytes());
}

void offer_huge_pages(Run run, bool is_offered) {
  os::allow_huge_pages(run.start, run.bytes(), is_offered || huge_page_mode() == HugePages::kOn);
}

void note_huge_pages(Run run) {
  for (std::byte* at = run.start; at < run.end(); at = align_up(at + 1, kHugePageBytes))
    set_huge_state(at, kHugePage);
}

void split_huge_pages_around(std::byte* start, size_t bytes) {
  const size_t huge_bytes = kernel_huge_page_bytes();
  for (std::byte* at = start; at < start + bytes; at = align_up(at + 1, kHugePageBytes)) {
    std::byte* huge_page = at - address_of(at) % huge_bytes;
    if (huge_page >= start && huge_page + huge_bytes <= start + bytes) {
      set_huge_state(at, kSmallPages);
    } else if (may_be_huge(at) || huge_page_mode() == HugePages::kOn) {
      os::split_huge_pages(at, os::page_size());
      set_huge_state(at, kSplit);
      g_has_splits_to_repeat.store(true, kRelaxed);
    }
  }
}

bool discard(std::byte* start, size_t bytes) {
  split_huge_pages_around(start, bytes);
  return os::discard(start, bytes);
}

// Only where the regions have all of the page: the advice must not reach the program's mappings.
void repeat_splits(Chunk chunk, Slice& slice) {
  for (size_t unit = 0; unit < kChunkUnits; unit += kHugePageUnits) {
    Atomic<std::uint8_t>& state = *huge_state_at(chunk.unit(unit));
    const size_t seen = state.load(kRelaxed);
    if (seen < kSplit) continue;
    state.store(static_cast<std::uint8_t>(seen == kLastRepeat ? 0 : seen + 1), kRelaxed);
    g_has_splits_to_repeat.store(true, kRelaxed);
    if (!std::has_single_bit(seen - kSplit + 1) && seen - kSplit > 2) continue;
    const Bits held = chunk.in_regions().load(kRelaxed) & bit_run(unit, kHugePageUnits);
    for_each_run(held, [&](size_t first, size_t length) {
      os::split_huge_pages(chunk.unit(first), length * kUnitBytes);
      slice.spend_call();
    });
  }
}

// The discarded pages come back as small ones, even if the kernel declines to split.
void leave_shared_huge_pages(std::byte* start, size_t bytes) {
  if (bytes == 0) return;
  std::byte* end = start + bytes;
  std::byte* head_end = std::min(align_up(start, kHugePageBytes), end);
  std::byte* tail = std::max(end - address_of(end) % kHugePageBytes, head_end);
  for (const std::span<std::byte> part : {std::span(start, head_end), std::span(tail, end)}) {
    if (!part.empty() && may_be_huge(part.data())) discard(part.data(), part.size());
  }
}

}  // namespace lfalloc::pages
