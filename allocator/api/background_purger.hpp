// The opt-in thread that lets retained memory decay while the program makes no calls.
#pragma once

namespace lfalloc::api {

// Called once, at load. A forked child has no purger and purges from its own calls, as by default.
bool start_background_purger();

}  // namespace lfalloc::api
