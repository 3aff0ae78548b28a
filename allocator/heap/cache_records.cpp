#include "heap/cache_records.hpp"

#include "pages/mapping.hpp"
#include "platform/options.hpp"

namespace lfalloc::heap {
namespace {

constinit Atomic<CacheRecord*> g_all_records{nullptr};
// A tagged stack: the top record, and a generation.
constinit detail::TaggedAtomic g_vacant_records;

// The record last given to a thread-local address with this hash.
constexpr unsigned kOwnerHashBits = 9;
constinit std::array<Atomic<CacheRecord*>, std::size_t{1} << kOwnerHashBits> g_record_by_owner{};

Atomic<CacheRecord*>& record_slot_for(const void* owner) {
  constexpr std::uint64_t kGoldenRatio = 0x9e37'79b9'7f4a'7c15;
  return g_record_by_owner[address_of(owner) * kGoldenRatio >> (kWordBits - kOwnerHashBits)];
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
  } while (!g_vacant_records.compare_exchange(seen, {address_of(&record), seen.tag + 1}));
}

CacheRecord* map_record() {
  std::byte* memory = pages::map_bookkeeping(sizeof(CacheRecord));
  if (memory == nullptr) return nullptr;
  if (options().reserve.load(kRelaxed) != 0) pages::prefault(memory, sizeof(CacheRecord));
  auto* record = reinterpret_cast<CacheRecord*>(memory);
  CacheRecord* first = g_all_records.load(kRelaxed);
  do {
    record->next_of_all = first;
  } while (!g_all_records.compare_exchange_weak(first, record, kRelease, kRelaxed));
  return record;
}

}  // namespace

CacheRecord* acquire_record(const void* owner) {
  // A thread whose first calls come after its last destructor round never retires its record.
  // Whoever gets its thread-local address next knows that it is gone.
  Atomic<CacheRecord*>& slot = record_slot_for(owner);
  CacheRecord* orphan = slot.load(kAcquire);
  if (orphan != nullptr && orphan->owner.load(kRelaxed) == owner) retire_record(*orphan);

  CacheRecord* record = pop_vacant_record();
  if (record == nullptr) record = map_record();
  if (record == nullptr) return nullptr;
  record->owner.store(owner, kRelaxed);
  slot.store(record, kRelease);
  return record;
}

void retire_record(CacheRecord& record) {
  record.owner.store(nullptr, kRelaxed);
  if (!record.cache.try_enter()) return;
  record.cache.flush();
  push_vacant_record(record);
}

const CacheRecord* first_record() { return g_all_records.load(kAcquire); }

}  // namespace lfalloc::heap
