#include "heap/observer.hpp"

#include "heap/guarding.hpp"
#include "platform/options.hpp"

namespace lfalloc::heap {

[[gnu::noinline]] void start_watching() {
  if (!options().loaded.load(kAcquire)) return;
  follow_outside_request();
  // The first question may start the profile. If the state changes later, the thread looks again.
  wanted_observer();
  const std::uint64_t state = g_profile_switch.state.load(kAcquire);
  if (std::exchange(t_thread.profile_state, state) != state) t_thread.sampling = false;
  const Observer* wanted = wanted_observer();
  if (wanted != nullptr && observer() == nullptr) g_observer.store(wanted, kRelease);
  if (wanted != nullptr && !t_thread.sampling)
    t_thread.bytes_until_sample = wanted->next_interval();
  std::atomic_signal_fence(kSeqCst);
  t_thread.sampling = wanted != nullptr;
  if (guards() == nullptr && wanted_guards() != nullptr) g_guards.store(wanted_guards(), kRelease);
  if (guards() != nullptr) consider_guarding();
  choose_allocation_path();
}

[[gnu::noinline]] bool catch_up_with_profile_switch() {
  follow_outside_request();
  if (g_profile_switch.state.load(kRelaxed) == t_thread.profile_state) return false;
  start_watching();
  return true;
}

[[gnu::noinline]] bool restart_countdown() {
  if (follow_profile_switch()) return false;
  t_thread.bytes_until_sample = observer()->next_interval();
  return true;
}

}  // namespace lfalloc::heap
