// The sampled blocks, added up by call stack.
#pragma once

#include <span>

#include "debug/inspect/profile_layout.hpp"
#include "debug/profile_switch.hpp"

namespace lfalloc::inspect {

// The result is a token for remove_sample(), or null if memory has run out.
void* add_sample(std::span<const std::uintptr_t> stack, std::size_t size,
                 debug::ProfileState state);
void remove_sample(void* token, debug::ProfileState state);

// Null before the first sample.
const SiteIndex* site_index();

// Calls `visit(const Site&)`.
template <class Visit>
void for_each_site(const SiteIndex& index, Visit visit) {
  const std::size_t count = std::min<std::size_t>(index.totals.sites.load(kRelaxed), kMostSites);
  for (std::size_t number = 0; number < count; ++number) {
    const Segment* segment = index.segments[number / kSitesPerSegment].load(kAcquire);
    if (segment == nullptr) continue;
    const Site& site = (*segment)[number % kSitesPerSegment];
    if (!site.stack().empty()) visit(site);
  }
}

// Forgets all samples, for as long as the switch is in this state.
void clear_samples(debug::ProfileState starting);
// Makes the present the peak, for a child that has inherited its parent's.
void restart_peak();
// An estimate of the live bytes. It changes with every sample.
std::int64_t live_weight();

}  // namespace lfalloc::inspect
