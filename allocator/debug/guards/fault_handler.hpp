// The SIGSEGV handler, which sits in front of the program's own and passes every signal on.
#pragma once

#include "debug/guards/slots.hpp"

namespace lfalloc::guards {

// Called whenever a page is guarded, since the program may have put its own handler in place since.
void keep_fault_handler_in_front(const SlotTable& slots);

}  // namespace lfalloc::guards
