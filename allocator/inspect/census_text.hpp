// The statistics for people, for scripts, and for malloc_info.
#pragma once

#include "inspect/census.hpp"
#include "inspect/writer.hpp"

namespace lfalloc::inspect {

// Takes a census and writes it in an LFALLOC_STATS_* format. False if there is no such format.
bool describe_statistics(int format, Writer& out);

// The text format, for callers that may not ask the kernel for the ID.
void describe_without_process_id(const Census& census, Writer& out);

void describe_as_xml(const Census& census, Writer& out);

}  // namespace lfalloc::inspect
