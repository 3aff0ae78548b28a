#include "debug/inspect/sites.hpp"

#include <algorithm>
#include <span>

#include "core/platform/bits.hpp"
#include "debug/inspect/builds.hpp"
#include "debug/inspect/samples_file.hpp"
#include "debug/lazy_mapping.hpp"
#include "debug/scramble.hpp"

// A profile names this where it has no stack to show.
extern "C" [[gnu::noinline]] void lfalloc_unknown_stack() { asm volatile("nop\n\tnop\n\tnop"); }

namespace lfalloc::inspect {
namespace {

// The size is at least 1, so a token is not null.
struct Token {
  static constexpr unsigned kSizeBits = 64 - kSiteNumberBits - debug::ProfileState::kSessionBits;

  std::uint64_t number : kSiteNumberBits;
  std::uint64_t session : debug::ProfileState::kSessionBits;
  std::uint64_t size : kSizeBits;
};

// The last numbers are kept for the unknown stack, so that the totals stay true when the rest run
// out.
constexpr std::size_t kSpareSites = 1024;
constexpr std::size_t kBuckets = 16 * kKiB;

struct SiteTable {
  SiteIndex index;
  Atomic<std::int64_t> live_weight;
  Atomic<std::int64_t> peak_weight;
  // Lists that only grow, at the front.
  std::array<Atomic<Site*>, kBuckets> buckets;
};
constinit pages::LazyMapping<SiteTable> g_sites;

Site* make_site(SiteIndex& index, std::size_t most_sites) {
  if (index.totals.sites.load(kRelaxed) >= most_sites) return nullptr;
  const std::size_t number = index.totals.sites.fetch_add(1, kRelaxed);
  Segment* segment =
      number < kMostSites ? pages::map_once(index.segments[number / kSitesPerSegment]) : nullptr;
  if (segment == nullptr) return nullptr;
  Site& site = (*segment)[number % kSitesPerSegment];
  site.number = static_cast<std::uint32_t>(number);
  return &site;
}

// Threads that race to add a stack each add a site. That is harmless: readers sum equal stacks.
Site* find_or_add_site(SiteTable& table, std::span<const std::uintptr_t> stack, std::size_t size,
                       std::size_t most_sites) {
  std::uint64_t hash = scramble(highest_bit(size) + 1);
  for (const std::uintptr_t address : stack) hash = scramble(hash ^ address);
  Atomic<Site*>& bucket = table.buckets[hash % kBuckets];
  Site* first = bucket.load(kAcquire);
  for (Site* site = first; site != nullptr; site = site->next_in_bucket) {
    if (site->hash == hash && std::ranges::equal(site->stack(), stack)) return site;
  }
  Site* site = make_site(table.index, most_sites);
  if (site == nullptr) return nullptr;
  note_builds(table.index, stack);
  site->hash = hash;
  std::ranges::copy(stack, site->addresses.begin());
  site->depth.store(static_cast<std::uint32_t>(stack.size()), kRelease);
  do {
    site->next_in_bucket = first;
  } while (!bucket.compare_exchange_weak(first, site, kRelease, kRelaxed));
  return site;
}

// The bytes that a sample stands for, size / (1 - exp(-size / interval)), to within 2%.
std::int64_t weight_of(std::size_t size, std::size_t interval) {
  if (size >= 4 * interval) return static_cast<std::int64_t>(size);
  const std::size_t sixteenths = size * 16 / interval;
  return static_cast<std::int64_t>(interval + size / 2 + size * sixteenths / (16 * 14));
}

void add_to(Tally& tally, std::int64_t blocks, std::size_t size) {
  tally.blocks.fetch_add(blocks, kRelaxed);
  tally.bytes.fetch_add(blocks * static_cast<std::int64_t>(size), kRelaxed);
}

// `blocks` is 1 or -1. Racers may count each other's sample on the wrong side of a peak.
[[gnu::noinline]] void change_live(SiteTable& table, Site& site, std::int64_t blocks,
                                   std::size_t size, std::size_t interval) {
  Atomic<std::uint64_t>& latest_peak = table.index.totals.latest_peak;
  const std::uint64_t peak = latest_peak.load(kRelaxed);
  const std::int64_t blocks_before = site.live.blocks.load(kRelaxed);
  const std::int64_t bytes_before = site.live.bytes.load(kRelaxed);
  if (std::uint64_t saved = site.saved_at_peak.load(kRelaxed);
      saved < peak && site.saved_at_peak.compare_exchange_strong(saved, peak, kRelaxed)) {
    site.saved.blocks.store(blocks_before, kRelaxed);
    site.saved.bytes.store(bytes_before, kRelaxed);
  }
  add_to(site.live, blocks, size);
  const std::int64_t change = blocks * weight_of(size, interval);
  const std::int64_t weight = table.live_weight.fetch_add(change, kRelaxed) + change;
  for (std::int64_t highest = table.peak_weight.load(kRelaxed); weight > highest;) {
    if (!table.peak_weight.compare_exchange_weak(highest, weight, kRelaxed)) continue;
    latest_peak.fetch_add(1, kRelaxed);
    break;
  }
  copy_to_samples_file(site, table.index.totals);
}

}  // namespace

void* add_sample(std::span<const std::uintptr_t> stack, std::size_t size,
                 debug::ProfileState state) {
  SiteTable* table = g_sites.get();
  if (table == nullptr) return nullptr;
  if (debug::g_profile_switch.sites.load(kRelaxed) == nullptr) {
    table->index.totals.interval.store(state.interval, kRelaxed);
    debug::g_profile_switch.sites.store(&table->index, kRelease);
  }
  open_samples_file();
  size = std::min<std::size_t>(size, bit_run(0, Token::kSizeBits));
  Site* site =
      stack.empty() ? nullptr : find_or_add_site(*table, stack, size, kMostSites - kSpareSites);
  if (site == nullptr) {
    const std::uintptr_t unknown = reinterpret_cast<std::uintptr_t>(&lfalloc_unknown_stack) + 2;
    site = find_or_add_site(*table, {&unknown, 1}, size, kMostSites);
    if (site == nullptr) return nullptr;
  }
  add_to(site->all, 1, size);
  change_live(*table, *site, 1, size, state.interval);
  return std::bit_cast<void*>(
      Token{site->number % kMostSites, state.session, size & bit_run(0, Token::kSizeBits)});
}

void remove_sample(void* token, debug::ProfileState state) {
  const auto sample = std::bit_cast<Token>(token);
  if (sample.session != state.session) return;
  SiteTable& table = *g_sites.peek();
  Segment& segment = *table.index.segments[sample.number / kSitesPerSegment].load(kAcquire);
  change_live(table, segment[sample.number % kSitesPerSegment], -1, sample.size, state.interval);
}

const SiteIndex* site_index() {
  const SiteTable* table = g_sites.peek();
  return table != nullptr ? &table->index : nullptr;
}

void clear_samples(debug::ProfileState starting) {
  SiteTable* table = g_sites.peek();
  if (table == nullptr) return;
  // A racer may finish the start at any moment, and what is counted from then on must stay.
  const auto reset = [starting]<class Number>(Atomic<Number>& counter, Number value) {
    Number seen = counter.load(kSeqCst);
    while (seen != value &&
           debug::g_profile_switch.state.load(kSeqCst) == std::bit_cast<std::uint64_t>(starting) &&
           !counter.compare_exchange_strong(seen, value, kSeqCst)) {
    }
  };
  constexpr std::int64_t kNone = 0;
  reset(table->index.totals.interval, std::uint64_t{starting.interval});
  reset(table->live_weight, kNone);
  reset(table->peak_weight, kNone);
  reset(table->index.totals.latest_peak, table->index.totals.latest_peak.load(kRelaxed) + 1);
  for_each_site(table->index, [&](const Site& found) {
    Site& site = const_cast<Site&>(found);
    for (Tally* tally : {&site.live, &site.all, &site.saved}) {
      reset(tally->blocks, kNone);
      reset(tally->bytes, kNone);
    }
    copy_to_samples_file(site, table->index.totals);
  });
}

[[gnu::noinline]] void restart_peak() {
  SiteTable* table = g_sites.peek();
  if (table == nullptr) return;
  table->peak_weight.store(table->live_weight.load(kRelaxed), kRelaxed);
  table->index.totals.latest_peak.fetch_add(1, kRelaxed);
}

std::int64_t live_weight() {
  const SiteTable* table = g_sites.peek();
  return table != nullptr ? table->live_weight.load(kRelaxed) : 0;
}

}  // namespace lfalloc::inspect
