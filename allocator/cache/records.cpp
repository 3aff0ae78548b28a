#include "cache/records.hpp"

#include "cache/thread_local.hpp"
#include "pages/mapping.hpp"
#include "pages/reserve.hpp"

namespace lfalloc::cache {
namespace {

// A tagged stack: the top record, and a generation that counts pops.
constinit detail::TaggedAtomic g_vacant_records;

// Owned records by a hash of the owner. Only who takes or retires a record changes its entry.
constexpr unsigned kOwnerHashBits = 7;
using OwnerSet = std::array<Atomic<CacheRecord*>, kCacheLine / sizeof(void*)>;
alignas(kCacheLine) constinit std::array<OwnerSet, std::size_t{1} << kOwnerHashBits> g_owner_sets{};

// Where the search for orphans goes on. A lost update only repeats a step.
constinit Atomic<CacheRecord*> g_next_suspect{nullptr};

OwnerSet& set_for(std::uintptr_t owner) {
  return g_owner_sets[owner * kGoldenRatio >> (kWordBits - kOwnerHashBits)];
}

CacheRecord* pop_vacant_record() {
  detail::Tagged seen = g_vacant_records.load();
  while (auto* top = std::bit_cast<CacheRecord*>(seen.value)) {
    const detail::Tagged next{address_of(top->next_vacant.load(kRelaxed)), seen.tag + 1};
    if (g_vacant_records.compare_exchange(seen, next)) return top;
  }
  return nullptr;
}

void push_vacant_record(CacheRecord& record) {
  detail::Tagged seen = g_vacant_records.load();
  do {
    record.next_vacant.store(std::bit_cast<CacheRecord*>(seen.value), kRelaxed);
  } while (!g_vacant_records.compare_exchange(seen, {address_of(&record), seen.tag}));
}

CacheRecord* map_record() {
  std::byte* memory = pages::map_bookkeeping(sizeof(CacheRecord));
  if (memory == nullptr) return nullptr;
  if (pages::has_reserve()) pages::prefault(memory, sizeof(CacheRecord));
  auto* record = reinterpret_cast<CacheRecord*>(memory);
  CacheRecord* first = g_all_records.load(kRelaxed);
  do {
    record->next_of_all = first;
  } while (!g_all_records.compare_exchange_weak(first, record, kRelease, kRelaxed));
  return record;
}

// `seen` names an owner that will not use the record again. Nothing happens if it is out of date.
[[gnu::noinline]] void retire_record(CacheRecord& record, detail::Tagged seen) {
  OwnerSet& set = set_for(seen.value);
  if (seen.value == 0 || !record.owner.compare_exchange(seen, {0, seen.tag + 1})) return;
  for (Atomic<CacheRecord*>& entry : set) {
    if (entry.load(kRelaxed) == &record) entry.store(nullptr, kRelaxed);
  }
  record.cache.salvage();
  push_vacant_record(record);
}

void retire_if_owner_is_unmapped(CacheRecord& record) {
  const detail::Tagged seen = record.owner.load();
  if (seen.value != 0 && seen.value != address_of(&t_thread) &&
      os::is_unmapped(std::bit_cast<const void*>(seen.value))) {
    retire_record(record, seen);
  }
}

template <class Visit>
void for_each_record_in(OwnerSet& set, Visit visit) {
  for (Atomic<CacheRecord*>& entry : set) {
    if (CacheRecord* record = entry.load(kAcquire)) visit(*record);
  }
}

// Looking at two for each record that is added keeps the orphans from outnumbering the rest.
CacheRecord* obtain_record() {
  if (CacheRecord* record = pop_vacant_record()) return record;
  for (int look = 0; look < 2; ++look) {
    CacheRecord* suspect = g_next_suspect.load(kAcquire);
    if (suspect == nullptr) suspect = first_record();
    if (suspect == nullptr) break;
    g_next_suspect.store(suspect->next_of_all, kRelease);
    retire_if_owner_is_unmapped(*suspect);
  }
  CacheRecord* record = pop_vacant_record();
  return record != nullptr ? record : map_record();
}

bool enter_in(OwnerSet& set, CacheRecord& record) {
  for (Atomic<CacheRecord*>& entry : set) {
    CacheRecord* none = nullptr;
    if (entry.load(kRelaxed) == none && entry.compare_exchange_strong(none, &record, kSeqCst)) {
      return true;
    }
  }
  return false;
}

}  // namespace

CacheRecord* acquire_record(const void* owner, bool exit_is_watched) {
  OwnerSet& set = set_for(address_of(owner));
  std::size_t entries = 0;
  for_each_record_in(set, [&](CacheRecord& record) {
    const detail::Tagged seen = record.owner.load();
    if (seen.value == address_of(owner)) retire_record(record, seen);
    ++entries;
  });
  if (entries == set.size()) for_each_record_in(set, retire_if_owner_is_unmapped);

  CacheRecord* record = obtain_record();
  if (record == nullptr) return nullptr;
  detail::Tagged seen = record->owner.load();
  record->owner.compare_exchange(seen, {address_of(owner), seen.tag + 1});
  if (enter_in(set, *record) || exit_is_watched) return record;
  retire_own_record(*record);
  return nullptr;
}

void retire_own_record(CacheRecord& record) { retire_record(record, record.owner.load()); }

void retire_orphans() {
  for (CacheRecord* record = first_record(); record != nullptr; record = record->next_of_all) {
    retire_if_owner_is_unmapped(*record);
  }
}

void reclaim_idle_blocks(std::uint64_t now, std::size_t used, std::size_t new_units) {
  // A cache that has been idle for longer was emptied at the end of an earlier epoch. There are
  // several tries, since whoever ended one may have stopped.
  constexpr std::uint32_t kMostIdleEpochs = 3;
  const std::uint32_t epoch = g_parking_budget.epoch();
  if (!g_parking_budget.end_epoch(now, used, new_units)) return;
  for (CacheRecord* record = first_record(); record != nullptr; record = record->next_of_all) {
    if (epoch + 1 - record->cache.last_used() <= kMostIdleEpochs + 1)
      record->cache.surrender(epoch);
  }
  g_parking_budget.begin_epoch(pages::g_usage.estimate().used);
}

void reclaim_all_blocks() {
  for (CacheRecord* record = first_record(); record != nullptr; record = record->next_of_all) {
    record->cache.surrender_all();
  }
}

CacheRecord* first_record() { return g_all_records.load(kAcquire); }

}  // namespace lfalloc::cache
