#pragma once

#include "inspect/writer.hpp"

namespace lfalloc::inspect {

// The heap_v2 text format of gperftools, which jeprof and both pprofs read.
void describe_profile(Writer& out);

}  // namespace lfalloc::inspect
