#include "heap/observer.hpp"

#include "heap/guarding.hpp"
#include "platform/options.hpp"

namespace lfalloc::heap {
namespace {

// `left` is how far the sample was before this allocation.
bool count_towards_sample(std::size_t size, std::size_t left) {
  const Observer* current = wanted_observer();
  // Or a large block would be counted here, and again when it learns of the switch.
  if (follow_profile_switch()) current = wanted_observer();
  if (current == nullptr) {
    t_thread.bytes_until_stop = SIZE_MAX;
    return false;
  }
  if (observer() == nullptr) g_observer.store(current, kRelease);
  // A thread's first call only starts the countdown, or every thread's first block would be
  // sampled.
  if (!std::exchange(t_thread.sampling, true)) left = current->next_interval();
  t_thread.bytes_until_stop = size > left ? current->next_interval() : left - size;
  return size > left;
}

}  // namespace

[[gnu::noinline]] bool catch_up_with_profile_switch() {
  follow_outside_request();
  const std::uint64_t state = g_profile_switch.state.load(kRelaxed);
  if (std::exchange(t_thread.profile_state, state) == state) return false;
  t_thread.sampling = false;
  stop_at_next_allocation();
  choose_allocation_path();
  return true;
}

bool restart_countdown(std::size_t size) {
  const std::size_t left = std::exchange(t_thread.bytes_until_stop, 0) + size +
                           std::exchange(t_thread.bytes_after_stop, 0);
  if (!options().loaded.load(kAcquire)) return false;
  const bool is_sampled = count_towards_sample(size, left);
  if (const Guards* wanted = wanted_guards()) {
    if (guards() == nullptr) g_guards.store(wanted, kRelease);
    consider_guarding();
  }
  return is_sampled;
}

}  // namespace lfalloc::heap
