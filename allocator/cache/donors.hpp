// Where a thread that runs short looks for another's spare blocks.
#pragma once

#include "cache/budget.hpp"
#include "cache/kinds.hpp"

namespace lfalloc::cache {

class ThreadCache;

// For each kind, the last thread that freed it without allocating it, and the need of another that
// has since come for its blocks in vain. Both are hints, and a cache is never unmapped.
struct Donor {
  Atomic<ThreadCache*> cache;
  Atomic<Need> unmet;
};
inline constinit std::array<Donor, kKindCount> g_donors{};

}  // namespace lfalloc::cache
