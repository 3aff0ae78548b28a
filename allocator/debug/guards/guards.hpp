// Guard pages and red zones around blocks, as LFALLOC_GUARD asks. The heap reaches them through
// debug::wanted_guards().
#pragma once

namespace lfalloc::guards {

// Called at start-up, so that a rewritten environment does not move the reports.
void prepare();

}  // namespace lfalloc::guards
