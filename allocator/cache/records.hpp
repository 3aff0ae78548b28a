// Where thread caches live. A record is never unmapped; the next thread reuses it.
#pragma once

#include "cache/thread_cache.hpp"

namespace lfalloc::cache {

// A record is vacant or owned, or is in the hands of the one thread that is changing that.
//
// An orphan is a record whose thread ended unseen: there is no usable exit key, or the thread's
// first call came after its destructors, or it vanished in fork. That shows when another thread
// gets the same thread-local address, or when that address is no longer mapped.
struct CacheRecord {
  ThreadCache cache;
  // The owner's thread-local address or 0, and a generation. Whoever clears it retires the record.
  alignas(kCacheLine) detail::TaggedAtomic owner;
  // Fixed before the record is published.
  CacheRecord* next_of_all;
  Atomic<CacheRecord*> next_vacant;
};

// The list only grows, at the front.
inline constinit Atomic<CacheRecord*> g_all_records{nullptr};

inline CacheRecord& record_of(ThreadCache& cache) { return reinterpret_cast<CacheRecord&>(cache); }

// A record with an empty cache. Null if memory has run out, or if it could become an orphan that
// nobody would find.
CacheRecord* acquire_record(const void* owner, bool exit_is_watched);

// Flushes the cache and offers the record for reuse.
void retire_own_record(CacheRecord& record);

// The same for every orphan whose thread-local storage has been unmapped.
void retire_orphans();

// If ParkingBudget::end_epoch() says so, takes from every cache what went unused in that epoch.
void reclaim_idle_blocks(std::uint64_t now, std::size_t used = 0, std::size_t new_units = 0);
// Takes from every cache all that is not private.
void reclaim_all_blocks();

// The start of the list of every record, in use or not.
CacheRecord* first_record();

}  // namespace lfalloc::cache
