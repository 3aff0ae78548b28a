#include "core/heap/thread_state.hpp"

#include <pthread.h>

#include "core/cache/records.hpp"
#include "debug/hooks.hpp"
#include "libc/calls.hpp"
#include "libc/differences.hpp"
#include "options/options.hpp"

namespace lfalloc::heap {
namespace {

// 0 before the first try, and then 1 + the key.
constexpr size_t kNoKey = SIZE_MAX;
constinit Atomic<size_t> g_exit_key{0};

constinit Atomic<bool> g_has_first_thread{false};

// The key's value means nothing: glibc can hand a thread one that a dead thread left behind. Later
// calls on this thread, from other destructors, use the slabs directly.
void detach_cache(void* /*unused*/) {
  t_thread.asked_for_cache.store(true, kSeqCst);
  t_thread.gate = 0;
  std::atomic_signal_fence(kSeqCst);
  cache::ThreadCache* cache = std::exchange(t_thread.cache, nullptr);
  if (cache != nullptr) cache::retire_own_record(cache::record_of(*cache));
  see_to_upkeep();
}

// Racers each make a key, and the losers delete theirs.
//
// A key that pthread_setspecific would allocate for is not used. That may call a malloc with locks,
// and even ours cannot tell whether it was called to make or to free that very block. Caches are
// then found again by their owners' addresses.
size_t exit_key_number() {
  size_t number = g_exit_key.load(kAcquire);
  if (number != 0) return number;
  pthread_key_t key{};
  const bool made = LFALLOC_LIBC(pthread_key_create)(&key, detach_cache) == 0;
  const size_t own = made && key < libc::kKeysWithoutAllocation ? size_t{key} + 1 : kNoKey;
  const bool won = g_exit_key.compare_exchange_strong(number, own, kSeqCst);
  if (made && (!won || own == kNoKey)) LFALLOC_LIBC(pthread_key_delete)(key);
  return won ? own : number;
}

// Where making a key may wait, only start-up does it.
size_t exit_key_without_waiting() {
  if constexpr (libc::kCreatesKeysWithoutLock) return exit_key_number();
  const size_t number = g_exit_key.load(kAcquire);
  return number != 0 ? number : kNoKey;
}

// At the first call rather than with the cache, which may be earned only after the destructors ran.
void watch_for_exit() {
  const size_t number = exit_key_without_waiting();
  if (number != kNoKey)
    LFALLOC_LIBC(pthread_setspecific)(static_cast<pthread_key_t>(number - 1), &g_exit_key);
}

// If any step fails the thread simply stays on the direct path.
void attach_cache() {
  t_thread.is_guest = false;
  // A handler that interrupted the count may have been here already.
  if (t_thread.asked_for_cache.exchange(true, kSeqCst)) return;
  // The thread's first call may have come before start-up.
  if constexpr (!libc::kCreatesKeysWithoutLock) watch_for_exit();
  cache::CacheRecord* record =
      cache::acquire_record(&t_thread, exit_key_without_waiting() != kNoKey);
  if (record == nullptr) return;
  record->cache.open();
  t_thread.cache = &record->cache;
  cache::open_gate();
  debug::start_watching();
}

}  // namespace

void prepare_thread_exit_key() {
  exit_key_number();
  if constexpr (!libc::kCreatesKeysWithoutLock) watch_for_exit();
}

[[gnu::noinline]] void count_direct_call() {
  const Options& settings = options();
  if (!settings.loaded.load(kAcquire)) return;
  const size_t calls = ++t_thread.direct_calls;
  if (calls % policy::kDirectCallsBetweenLooks == 0) see_to_upkeep();
  if (!settings.thread_cache.load(kRelaxed)) return;
  if (calls == 1) {
    watch_for_exit();
    t_thread.is_guest = g_has_first_thread.exchange(true, kRelaxed);
  }
  if (calls == policy::kCallsBeforeCache) attach_cache();
}

}  // namespace lfalloc::heap
