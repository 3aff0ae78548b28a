#include "heap/thread_state.hpp"

#include <pthread.h>

#include <cerrno>

#include "heap/cache_records.hpp"
#include "heap/observer.hpp"
#include "heap/upkeep.hpp"
#include "platform/options.hpp"

namespace lfalloc::heap {
namespace {

// 1 + the key, or 0 before there is one.
constinit Atomic<std::size_t> g_exit_key{0};

// Later calls on this thread, from other destructors, use the slabs directly.
void detach_cache(void* value) {
  auto* record = static_cast<CacheRecord*>(value);
  // glibc can hand a thread the value that a dead one set after its last destructor round.
  if (record->owner.load(kRelaxed) != &t_thread) return;
  t_thread.cache = t_thread.inline_cache = &g_closed_cache;
  std::atomic_signal_fence(kSeqCst);
  retire_record(*record);
  purge_if_due();
}

// pthread_key_create takes no lock. Racers each make a key, and the losers delete theirs.
std::optional<pthread_key_t> exit_key() {
  std::size_t number = g_exit_key.load(kAcquire);
  if (number == 0) {
    pthread_key_t key{};
    if (pthread_key_create(&key, detach_cache) != 0) return std::nullopt;
    if (g_exit_key.compare_exchange_strong(number, std::size_t{key} + 1, kSeqCst)) return key;
    pthread_key_delete(key);
  }
  return static_cast<pthread_key_t>(number - 1);
}

}  // namespace

void prepare_thread_exit_key() { exit_key(); }

// If any step fails the thread simply stays on the direct path.
[[gnu::noinline]] void attach_cache() {
  const Options& settings = options();
  if (!settings.loaded.load(kAcquire)) {
    t_thread.direct_calls = 0;
    return;
  }
  // A handler that interrupted the count may have been here already.
  if (!settings.thread_cache.load(kRelaxed) || t_thread.asked_for_cache.exchange(true, kSeqCst)) {
    return;
  }
  const std::optional<pthread_key_t> key = exit_key();
  CacheRecord* record = key ? acquire_record(&t_thread) : nullptr;
  if (record == nullptr) return;
  record->cache.open(current_shard());
  // For a key past the first 32 this calls calloc, which is safe: the cache is not in use yet.
  const int saved = errno;
  const bool registered = pthread_setspecific(*key, record) == 0;
  errno = saved;
  if (!registered) {
    retire_record(*record);
    return;
  }
  t_thread.cache = &record->cache;
  if (wanted_observer() == nullptr) t_thread.inline_cache = &record->cache;
}

}  // namespace lfalloc::heap
