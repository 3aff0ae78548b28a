// The heap's observer. Every byte has the same chance of being sampled, whatever came before it.
#include "heap/observer.hpp"
#include "inspect/exponential.hpp"
#include "inspect/sites.hpp"
#include "inspect/stack_walk.hpp"
#include "platform/options.hpp"

namespace lfalloc::inspect {
namespace {

constinit Atomic<std::uint64_t> g_draws{0};

std::size_t next_interval() {
  // The counter's address is the seed, so runs differ unless address randomisation is off.
  const std::uint64_t state = g_draws.fetch_add(kGoldenRatio, kRelaxed) + address_of(&g_draws);
  return exponential(scramble(state), g_options.profile_interval.load(kRelaxed));
}

void* record_allocation(std::size_t size) {
  constexpr std::size_t kOwnFrames = 2;  // this one, and the heap's function that called it
  std::array<std::uintptr_t, kMostFrames> addresses;
  return add_sample({addresses.data(), walk_stack(addresses, kOwnFrames)}, size);
}

constexpr heap::Observer kSampler{next_interval, record_allocation, remove_sample};

}  // namespace
}  // namespace lfalloc::inspect

const lfalloc::heap::Observer* lfalloc::heap::wanted_observer() {
  return options().profile.load(kRelaxed) != nullptr ? &inspect::kSampler : nullptr;
}
