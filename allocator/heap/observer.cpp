#include "heap/observer.hpp"

#include "heap/guarding.hpp"
#include "platform/options.hpp"

namespace lfalloc::heap {

bool restart_countdown(std::size_t size) {
  if (!options().loaded.load(kAcquire)) {
    t_thread.bytes_until_sample = 0;
    return false;
  }
  if (const Guards* wanted = wanted_guards()) {
    if (guards() == nullptr) g_guards.store(wanted, kRelease);
    consider_guarding();
  }
  const Observer* current = wanted_observer();
  if (current == nullptr) {
    t_thread.bytes_until_sample = SIZE_MAX;
    return false;
  }
  if (observer() == nullptr) g_observer.store(current, kRelease);
  // A thread's first call only starts the countdown, or every thread's first block would be
  // sampled.
  if (!std::exchange(t_thread.sampling, true)) {
    t_thread.bytes_until_sample = current->next_interval();
    if (!count_down(size)) return false;
  }
  t_thread.bytes_until_sample = current->next_interval();
  return size != 0;
}

}  // namespace lfalloc::heap
