#include "core/cache/records.hpp"

#include "core/cache/thread_local.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/reserve.hpp"

namespace lfalloc::cache {
namespace {

constinit detail::TaggedStack<> g_vacant_records;

// Owned records by a hash of the owner. Only who takes or retires a record changes its entry.
constexpr unsigned kOwnerHashBits = 7;
using OwnerSet = std::array<Atomic<CacheRecord*>, kCacheLine / sizeof(void*)>;
alignas(kCacheLine) constinit std::array<OwnerSet, size_t{1} << kOwnerHashBits> g_owner_sets{};

// Where the search for orphans goes on. A lost update only repeats a step.
constinit Atomic<CacheRecord*> g_next_suspect{nullptr};

// The lists only grow, at the front. Those who take spares visit only the groups that have some.
constinit std::array<Atomic<CacheRecord*>, kWordBits> g_record_groups{};
constinit Atomic<size_t> g_records_made{0};
constinit pages::HintWord g_groups_owed;
constinit Atomic<Extent> g_extent_owed{Extent::kIdle};

OwnerSet& set_for(std::uintptr_t owner) {
  return g_owner_sets[owner * kGoldenRatio >> (kWordBits - kOwnerHashBits)];
}

CacheRecord* map_record() {
  // Under mlockall or a reserve, all of it is resident.
  static_assert(sizeof(CacheRecord) <= 124 * kKiB || sizeof(Atomic<bool>) > 1);
  std::byte* memory = pages::map_bookkeeping(sizeof(CacheRecord));
  if (memory == nullptr) return nullptr;
  if (pages::has_reserve()) pages::prefault(memory, sizeof(CacheRecord));
  auto* record = reinterpret_cast<CacheRecord*>(memory);
  const size_t group = g_records_made.fetch_add(1, kRelaxed) % g_record_groups.size();
  record->cache.spares().join_group(group);
  push_for_good(g_record_groups[group], record, record->next_in_group);
  push_for_good(g_all_records, record, record->next_of_all);
  return record;
}

// Calls `take(CacheRecord&)` for each that is listed, and stops if that returns false.
template <class Take>
bool take_spares_in(size_t group, Take take) {
  const auto any_listed = [group](auto test) {
    CacheRecord* record = g_record_groups[group].load(kAcquire);
    while (record != nullptr && !(record->cache.spares().is_listed() && test(*record)))
      record = record->next_in_group;
    return record != nullptr;
  };
  if (any_listed([&](CacheRecord& record) { return !take(record); })) return false;
  const auto has_spares = [&] { return any_listed([](CacheRecord&) { return true; }); };
  if (!has_spares() && g_groups_with_spares.clear(group) && has_spares())
    g_groups_with_spares.set(group);
  return true;
}

// `seen` names an owner that will not use the record again. Nothing happens if it is out of date.
[[gnu::noinline]] void retire_record(CacheRecord& record, detail::Tagged seen) {
  OwnerSet& set = set_for(seen.value);
  if (seen.value == 0 || !record.owner.compare_exchange(seen, {0, seen.tag + 1})) return;
  for (Atomic<CacheRecord*>& entry : set) {
    if (entry.load(kRelaxed) == &record) entry.store(nullptr, kRelaxed);
  }
  g_cache_count.fetch_sub(1, kRelaxed);
  record.cache.salvage();
  g_vacant_records.push(record);
}

void retire_if_owner_is_unmapped(CacheRecord& record) {
  const detail::Tagged seen = record.owner.load();
  if (seen.value != 0 && seen.value != address_of(&t_thread) &&
      os::is_unmapped(std::bit_cast<const void*>(seen.value)))
    retire_record(record, seen);
}

template <class Visit>
void for_each_record_in(OwnerSet& set, Visit visit) {
  for (Atomic<CacheRecord*>& entry : set) {
    if (CacheRecord* record = entry.load(kAcquire)) visit(*record);
  }
}

// Looking at two for each record that is added keeps the orphans from outnumbering the rest.
CacheRecord* obtain_record() {
  if (g_vacant_records.empty()) retire_orphans(2);
  auto* record = static_cast<CacheRecord*>(g_vacant_records.pop());
  return record != nullptr ? record : map_record();
}

bool enter_in(OwnerSet& set, CacheRecord& record) {
  for (Atomic<CacheRecord*>& entry : set) {
    CacheRecord* none = nullptr;
    if (entry.load(kRelaxed) == none && entry.compare_exchange_strong(none, &record, kSeqCst))
      return true;
  }
  return false;
}

}  // namespace

CacheRecord* acquire_record(const void* owner, bool exit_is_watched) {
  OwnerSet& set = set_for(address_of(owner));
  size_t entries = 0;
  for_each_record_in(set, [&](CacheRecord& record) {
    const detail::Tagged seen = record.owner.load();
    if (seen.value == address_of(owner)) retire_record(record, seen);
    ++entries;
  });
  if (entries == set.size()) for_each_record_in(set, retire_if_owner_is_unmapped);

  CacheRecord* record = obtain_record();
  if (record == nullptr) return nullptr;
  g_cache_count.fetch_add(1, kRelaxed);
  detail::Tagged seen = record->owner.load();
  LFALLOC_ASSERT(seen.value == 0);
  record->owner.compare_exchange(seen, {address_of(owner), seen.tag + 1});
  if (enter_in(set, *record) || exit_is_watched) return record;
  retire_own_record(*record);
  return nullptr;
}

void retire_own_record(CacheRecord& record) { retire_record(record, record.owner.load()); }

void retire_orphans(size_t looks) {
  for (looks = std::min(looks, g_records_made.load(kRelaxed)); looks != 0; --looks) {
    CacheRecord* suspect = g_next_suspect.load(kAcquire);
    if (suspect == nullptr) suspect = first_record();
    if (suspect == nullptr) return;
    g_next_suspect.store(suspect->next_of_all, kRelease);
    retire_if_owner_is_unmapped(*suspect);
  }
}

void owe_spares(bool is_growing) {
  g_extent_owed.store(is_growing ? Extent::kBlocks : Extent::kIdle, kRelaxed);
  g_groups_owed.set_all(g_groups_with_spares.load());
}

void pay_spares(Slice& slice) {
  const std::uint32_t epoch = g_clock.epoch();
  const auto take = [&](CacheRecord& record) {
    if (record.swept_in.load(kRelaxed) == epoch) return true;
    if (slice.is_spent() || !record.cache.spares().surrender(g_extent_owed.load(kRelaxed), slice))
      return false;
    slice.spend(policy::kStepsPerCall / 2);
    record.swept_in.store(epoch, kRelaxed);
    return true;
  };
  for (Bits groups = g_groups_owed.load(); groups != 0 && take_spares_in(lowest_bit(groups), take);
       groups &= groups - 1)
    g_groups_owed.clear(lowest_bit(groups));
}

void reclaim_all_spares() {
  Slice slice = Slice::endless();
  for (Bits groups = g_groups_with_spares.load(); groups != 0; groups &= groups - 1) {
    take_spares_in(lowest_bit(groups), [&](CacheRecord& record) {
      return record.cache.spares().surrender(Extent::kAll, slice);
    });
  }
}

}  // namespace lfalloc::cache
