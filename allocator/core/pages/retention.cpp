#include "core/pages/retention.hpp"

namespace lfalloc::pages {

// In bytes. A purger can return memory later, so then only a ceiling that was chosen applies.
std::size_t Retention::ceiling(std::size_t resident) const {
  const std::size_t chosen = ceiling_bytes_.load(kRelaxed);
  if (chosen != kAutomatic || fixed_bytes_.load(kRelaxed) != kAutomatic || has_purger()) {
    return chosen;
  }
  return usual_ceiling(resident);
}

std::size_t Retention::allowance(std::size_t used, std::size_t resident, bool in_call) const {
  constexpr std::size_t kIdleUnits = units_for(policy::kIdleBytes);
  const std::size_t room = excess(ceiling(resident), lent_bytes()) / kUnitBytes;
  if (const std::size_t fixed = fixed_bytes_.load(kRelaxed); fixed != kAutomatic) {
    // With nothing kept, a large heap would purge and refault each slab that it turns over.
    const std::size_t least = std::min(resident / policy::kSmallShare, kIdleUnits);
    return std::min(room, std::max(excess(fixed, lent_bytes()) / kUnitBytes, least));
  }
  if (in_call && has_purger()) return room;
  const std::size_t refaulted = refaulted_.load(kRelaxed);
  // The next round will not place its blocks exactly as the last one did.
  const std::size_t earned =
      std::clamp(resident / 4, kIdleUnits / 2, units_for(policy::kFloorBytes)) + refaulted +
      refaulted / 4;
  const std::size_t useful = excess(recent_peak(), used) + kIdleUnits +
                             crowded_.load(kRelaxed) / policy::kRefaultsPerOvershoot;
  return std::min({room, earned, useful});
}

// A quarter stays for dirty units. Parked blocks must not push a program out of its reserve, or
// take back what was gathered for a request that failed.
bool Retention::try_lend(std::size_t bytes, std::size_t resident) {
  const std::size_t reserve = options().reserve.load(kRelaxed);
  const std::size_t most =
      reserve != 0
          ? reserve / policy::kSmallShare
          : std::min({usual_ceiling(resident), ceiling(resident), fixed_bytes_.load(kRelaxed)}) /
                4 * 3;
  if (short_seconds_.load(kRelaxed) != 0) return false;
  for (std::size_t lent = lent_bytes(); lent + bytes <= most;) {
    if (lent_bytes_.compare_exchange_weak(lent, lent + bytes, kRelaxed)) return true;
  }
  return false;
}

std::size_t Retention::note_new_memory(std::size_t units, std::size_t used) {
  units = std::min(units, excess(recent_peak(), used));
  if (units != 0) refaulted_.fetch_add(units, kRelaxed);
  return units;
}

// Refaults are remembered for as long as the program goes on taking and releasing that much.
void Retention::end_second(std::size_t used) {
  std::size_t most = used;
  std::size_t least = used;
  for (std::size_t age = most_.size() - 1; age != 0; --age) {
    most_[age].store(most_[age - 1].load(kRelaxed), kRelaxed);
    least_[age].store(least_[age - 1].load(kRelaxed), kRelaxed);
    most = std::max(most, most_[age].load(kRelaxed));
    least = std::min(least, least_[age].load(kRelaxed));
  }
  earlier_most_.store(most, kRelaxed);
  most_[0].store(used, kRelaxed);
  least_[0].store(used, kRelaxed);
  const std::size_t swing = 2 * (most - least);
  refaulted_.store(std::min(refaulted_.load(kRelaxed), swing), kRelaxed);
  crowded_.store(std::min(crowded_.load(kRelaxed), swing * policy::kRefaultsPerOvershoot),
                 kRelaxed);
  for (Atomic<std::uint8_t>* seconds : {&purger_seconds_, &short_seconds_}) {
    seconds->store(static_cast<std::uint8_t>(excess(seconds->load(kRelaxed), 1)), kRelaxed);
  }
}

void Retention::forget(std::size_t used) {
  for (Atomic<std::size_t>& most : most_) most.store(used, kRelaxed);
  earlier_most_.store(used, kRelaxed);
  refaulted_.store(0, kRelaxed);
  crowded_.store(0, kRelaxed);
}

}  // namespace lfalloc::pages
