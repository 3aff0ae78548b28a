// Where thread caches live. A record is never unmapped; the next thread reuses it.
#pragma once

#include "heap/thread_cache.hpp"

namespace lfalloc::heap {

struct CacheRecord {
  // The thread-local address of the thread that has it, or null.
  Atomic<const void*> owner;
  // Fixed before the record is published.
  CacheRecord* next_of_all;
  Atomic<CacheRecord*> next_vacant;
  alignas(kCacheLine) ThreadCache cache;
};

// A record with an empty, closed cache. Null if memory has run out.
CacheRecord* acquire_record(const void* owner);

// Flushes the cache and offers the record for reuse. If its thread never finished an operation (it
// jumped out of a signal handler, or vanished in fork), the record is abandoned instead.
void retire_record(CacheRecord& record);

// The start of the list of every record, in use or not.
const CacheRecord* first_record();

}  // namespace lfalloc::heap
