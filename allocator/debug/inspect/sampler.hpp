// Switches the sampling of allocations on and off.
#pragma once

#include "debug/profile_switch.hpp"

namespace lfalloc::inspect {

inline constexpr std::size_t kMostInterval = kMiB * kMiB;

// LFALLOC_PROFILE counts as the first start.
debug::ProfileState profile_state();

// Begins an empty profile; 0 is the interval of the options. False if one is being taken already.
bool start_sampling(std::size_t interval, bool is_leased = false);
// The profile stays, and still follows the frees of its samples. False if none is being taken.
bool stop_sampling(bool only_if_leased = false);

}  // namespace lfalloc::inspect
