// The reports that options ask for: at exit, and on a signal.
#pragma once

namespace lfalloc::inspect {

// Called once, at start-up. A process can hold a second copy of lfalloc, linked in for the C++
// interface. The copy that is not its malloc keeps out of the other's way.
void prepare_reports();

}  // namespace lfalloc::inspect
