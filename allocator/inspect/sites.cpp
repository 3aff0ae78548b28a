#include "inspect/sites.hpp"

#include <algorithm>

#include "inspect/lazy_mapping.hpp"

// A profile names this where it has no stack to show.
extern "C" [[gnu::noinline]] void lfalloc_unknown_stack() { asm volatile("nop\n\tnop\n\tnop"); }

namespace lfalloc::inspect {
namespace {

// A token holds the site's number and, above that, the block's size, which is at least 1.
constexpr unsigned kNumberBits = 17;
constexpr std::size_t kMostSites = bit(kNumberBits);
// The last numbers are kept for the unknown stack, so that the totals stay true when the rest run
// out.
constexpr std::size_t kSpareSites = 1024;
constexpr std::size_t kBuckets = 16 * kKiB;
constexpr std::size_t kSitesPerSegment = 512;

struct SiteTable {
  Atomic<std::size_t> numbers_used;
  std::array<LazyMapping<std::array<Site, kSitesPerSegment>>, kMostSites / kSitesPerSegment>
      segments;
  // Lists that only grow, at the front.
  std::array<Atomic<Site*>, kBuckets> buckets;
};
constinit LazyMapping<SiteTable> g_sites;

Site* make_site(SiteTable& table, std::size_t most_sites) {
  if (table.numbers_used.load(kRelaxed) >= most_sites) return nullptr;
  const std::size_t number = table.numbers_used.fetch_add(1, kRelaxed);
  auto* segment = number < kMostSites ? table.segments[number / kSitesPerSegment].get() : nullptr;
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
  Site* site = make_site(table, most_sites);
  if (site == nullptr) return nullptr;
  site->hash = hash;
  site->depth = static_cast<std::uint32_t>(stack.size());
  std::ranges::copy(stack, site->addresses.begin());
  do {
    site->next_in_bucket = first;
  } while (!bucket.compare_exchange_weak(first, site, kRelease, kRelaxed));
  return site;
}

}  // namespace

void* add_sample(std::span<const std::uintptr_t> stack, std::size_t size) {
  SiteTable* table = g_sites.get();
  if (table == nullptr) return nullptr;
  Site* site =
      stack.empty() ? nullptr : find_or_add_site(*table, stack, size, kMostSites - kSpareSites);
  if (site == nullptr) {
    const std::uintptr_t unknown = reinterpret_cast<std::uintptr_t>(&lfalloc_unknown_stack) + 2;
    site = find_or_add_site(*table, {&unknown, 1}, size, kMostSites);
    if (site == nullptr) return nullptr;
  }
  site->blocks.fetch_add(1, kRelaxed);
  site->bytes.fetch_add(size, kRelaxed);
  site->live_blocks.fetch_add(1, kRelaxed);
  site->live_bytes.fetch_add(size, kRelaxed);
  return std::bit_cast<void*>(size << kNumberBits | site->number);
}

void remove_sample(void* token) {
  const std::size_t number = address_of(token) % kMostSites;
  Site& site =
      (*g_sites.peek()->segments[number / kSitesPerSegment].peek())[number % kSitesPerSegment];
  site.live_blocks.fetch_sub(1, kRelaxed);
  site.live_bytes.fetch_sub(address_of(token) >> kNumberBits, kRelaxed);
}

const Site* site_after(const Site* site) {
  const SiteTable* table = g_sites.peek();
  if (table == nullptr) return nullptr;
  if (site != nullptr && site->next_in_bucket != nullptr) return site->next_in_bucket;
  for (std::size_t bucket = site == nullptr ? 0 : site->hash % kBuckets + 1; bucket < kBuckets;
       ++bucket) {
    if (const Site* first = table->buckets[bucket].load(kAcquire)) return first;
  }
  return nullptr;
}

}  // namespace lfalloc::inspect
