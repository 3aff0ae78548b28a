// The heap's observer. Every byte has the same chance of being sampled, whatever came before it.
#include "debug/inspect/sampler.hpp"

#include "core/platform/os.hpp"
#include "debug/inspect/exponential.hpp"
#include "debug/inspect/sampled_blocks.hpp"
#include "debug/inspect/sites.hpp"
#include "debug/inspect/stack_walk.hpp"
#include "debug/observer.hpp"
#include "debug/scramble.hpp"
#include "options/options.hpp"

namespace lfalloc::inspect {
namespace {

using debug::g_profile_switch;
using debug::ProfileState;

constinit Atomic<std::uint64_t> g_draws{0};
// The last beat that a thread saw, and above it the time. A lost update moves the end a little.
constinit Atomic<std::uint64_t> g_last_beat{0};
constinit Atomic<std::uint64_t> g_last_request{0};

[[gnu::noinline]] bool change_state(ProfileState from, ProfileState to) {
  auto seen = std::bit_cast<std::uint64_t>(from);
  return g_profile_switch.state.compare_exchange_strong(seen, std::bit_cast<std::uint64_t>(to),
                                                        kSeqCst);
}

ProfileState with_interval(ProfileState state, std::size_t interval) {
  if (interval == 0 || interval > kMostInterval)
    interval = options().profile_interval.load(kRelaxed);
  state.interval = interval & (2 * kMostInterval - 1);
  return state;
}

std::size_t next_interval() {
  // The counter's address is the seed, so runs differ unless address randomisation is off.
  const std::uint64_t state = g_draws.fetch_add(kGoldenRatio, kRelaxed) + address_of(&g_draws);
  return exponential(scramble(state), profile_state().interval);
}

void record_free(void* token) { remove_sample(token, profile_state()); }

void attach_or_drop(const void* block, void* token) {
  if (!attach_record(block, token)) record_free(token);
}

void record_allocation(const void* block, std::size_t size) {
  constexpr std::size_t kOwnFrames = 2;  // this one, and the heap's function that called it
  std::array<std::uintptr_t, kMostFrames> addresses;
  const std::size_t depth = walk_stack(addresses, kOwnFrames);
  const ProfileState state = profile_state();
  void* token = state.is_on ? add_sample({addresses.data(), depth}, size, state) : nullptr;
  if (token != nullptr) attach_or_drop(block, token);
}

constexpr debug::Observer kSampler{next_interval, record_allocation, detach_record, attach_or_drop,
                                   record_free};

}  // namespace

ProfileState profile_state() {
  if (g_profile_switch.state.load(kRelaxed) == 0 && options().profile.load(kRelaxed) != nullptr) {
    ProfileState first = with_interval({}, 0);
    first.is_on = 1;
    change_state({}, first);
  }
  return std::bit_cast<ProfileState>(g_profile_switch.state.load(kAcquire));
}

// The session changes first, so that the old samples' frees stop before the sites are cleared. A
// racer that finds a start unfinished finishes it, and whoever switches it on has started it.
bool start_sampling(std::size_t interval, bool is_leased) {
  ProfileState state = profile_state();
  for (; !state.is_on && !state.is_starting; state = profile_state()) {
    ProfileState starting = with_interval(state, interval);
    ++starting.session;
    starting.is_starting = 1;
    change_state(state, starting);
  }
  if (state.is_on) return false;
  clear_samples(state);
  ProfileState started = with_interval(state, interval);
  started.is_on = 1;
  started.is_starting = 0;
  started.is_leased = is_leased;
  return change_state(state, started);
}

bool stop_sampling(bool only_if_leased) {
  const ProfileState started = profile_state();
  ProfileState stopped = started;
  stopped.is_on = stopped.is_leased = 0;
  return started.is_on && (started.is_leased || !only_if_leased) && change_state(started, stopped);
}

}  // namespace lfalloc::inspect

const lfalloc::debug::Observer* lfalloc::debug::wanted_observer() {
  return inspect::profile_state().is_on ? &inspect::kSampler : nullptr;
}

// The lease also ends the sampling in a child that was forked meanwhile.
[[gnu::noinline]] void lfalloc::debug::follow_outside_request() {
  constexpr std::uint64_t kLeaseMs = 10'000;
  std::uint8_t beat = g_profile_switch.beat.load(kAcquire);
  if (beat == 0) return;
  const std::uint64_t now = os::milliseconds();
  const std::uint64_t last = inspect::g_last_beat.load(kRelaxed);
  const bool is_new = beat != static_cast<std::uint8_t>(last);
  if (beat == ProfileSwitch::kStop || (!is_new && now > (last >> 8) + kLeaseMs)) {
    inspect::stop_sampling(true);
    inspect::g_last_beat.store(0, kRelaxed);
    g_profile_switch.beat.compare_exchange_strong(beat, 0, kRelaxed);
  } else if (is_new) {
    inspect::g_last_beat.store(now << 8 | beat, kRelaxed);
    const std::uint64_t request = g_profile_switch.request.load(kRelaxed);
    if (inspect::g_last_request.exchange(request, kRelaxed) != request)
      inspect::stop_sampling(true);
    inspect::start_sampling(request % (std::uint64_t{1} << ProfileSwitch::kAskerShift), true);
  }
}
