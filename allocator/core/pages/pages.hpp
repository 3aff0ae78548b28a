// The page layer's service: runs of units, counted against the memory limit.
#pragma once

#include "core/pages/free_runs.hpp"
#include "core/pages/trust.hpp"

namespace lfalloc::pages {

struct Grant : Claim {
  Origin origin{};
};

// Dirty units if there are any, else clean ones, else a new region. Empty on failure. They are for
// blocks of `block_bytes`, which is 0 if nothing speaks for prefaulting them.
Grant claim(const Request& request, size_t block_bytes = 0);

// Only units that are resident already.
Claim claim_dirty(const Request& request);

// Exactly `run`, to grow the block that ends there.
Claim claim_at(Run run);

// The caller holds the run. Its units become dirty, and the caller then sees to upkeep.
void release(Run run, size_t block_bytes = 0);

// The accounting of a claim, for memory that does not come from the free units. charge() counts it
// as used unless that would break the limit, and is followed by refund() or by note_growth().
bool charge(size_t units, size_t of_which_dirty);
void refund(size_t units);
// `new_units` were not resident, and keeping memory could have spared `keepable_units` of them.
void note_growth(size_t new_units, size_t keepable_units);

}  // namespace lfalloc::pages
