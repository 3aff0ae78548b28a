// The page layer's service: runs of units, counted against the memory limit.
#pragma once

#include "pages/free_runs.hpp"

namespace lfalloc::pages {

// Dirty units if there are any, else clean ones, else a new region. Empty on failure.
Claim claim(const Request& request);
// Only units that are resident already.
Claim claim_dirty(const Request& request);
// Exactly `run`, to grow the block that ends there.
Claim claim_at(Run run);

// The units become dirty. Nothing is purged here: see units_due_for_purge().
void release(Run run);

// The accounting of a claim, for memory that does not come from the free units. charge() counts it
// as used unless that would break the limit, and is followed by refund() or by note_growth().
bool charge(std::size_t units, std::size_t of_which_dirty);
void refund(std::size_t units);
void note_growth(std::size_t clean_units);

}  // namespace lfalloc::pages
