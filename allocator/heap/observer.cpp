#include "heap/observer.hpp"

namespace lfalloc::heap {

void start_observing(const Observer& observer) {
  g_observer.store(&observer, kRelease);
  t_thread.inline_cache = &g_closed_cache;
  t_thread.bytes_until_sample = 0;
}

bool restart_countdown(std::size_t size) {
  const Observer* current = observer();
  if (current == nullptr) {
    t_thread.bytes_until_sample = SIZE_MAX;
    return false;
  }
  // A thread's first call only starts the countdown, or every thread's first block would be
  // sampled.
  if (!std::exchange(t_thread.sampling, true)) {
    t_thread.bytes_until_sample = current->next_interval();
    if (!count_down(size)) return false;
  }
  t_thread.bytes_until_sample = current->next_interval();
  return true;
}

}  // namespace lfalloc::heap
