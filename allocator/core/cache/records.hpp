// Where thread caches live. A record is never unmapped; the next thread reuses it.
#pragma once

#include "core/cache/thread_cache.hpp"

namespace lfalloc::cache {

// First in a record, which is thus found from it.
struct HeldCache {
  ThreadCache cache;
};

// A record is vacant or owned, or is in the hands of the one thread that is changing that.
//
// An orphan is a record whose thread ended unseen: there is no usable exit key, or the thread's
// first call came after its destructors, or it vanished in fork. That shows when another thread
// gets the same thread-local address, or when that address is no longer mapped.
struct CacheRecord : HeldCache, detail::StackLink {
  // The owner's thread-local address or 0, and a generation. Whoever clears it retires the record.
  alignas(kCacheLine) detail::TaggedAtomic owner;
  // Fixed before the record is published.
  CacheRecord* next_of_all;
  CacheRecord* next_in_group;
  // A hint: the last epoch in which its idle spares were taken.
  Atomic<std::uint32_t> swept_in;
};

// Every record, in use or not. The list only grows, at the front.
inline constinit Atomic<CacheRecord*> g_all_records{nullptr};

inline CacheRecord* first_record() { return g_all_records.load(kAcquire); }
inline CacheRecord& record_of(ThreadCache& cache) { return reinterpret_cast<CacheRecord&>(cache); }

// A record with an empty cache. Null if memory has run out, or if it could become an orphan that
// nobody would find.
CacheRecord* acquire_record(const void* owner, bool exit_is_watched);

// Flushes the cache and offers the record for reuse.
void retire_own_record(CacheRecord& record);

// The same for the orphans among the next few records, if their thread-local storage is unmapped.
void retire_orphans(size_t looks);

// Owes the return of all spares that went unused in the last epoch. A growing heap uses up the
// others too.
void owe_spares(bool is_growing);
void pay_spares(Slice& slice);

// Takes from every cache all that is not private.
void reclaim_all_spares();

}  // namespace lfalloc::cache
