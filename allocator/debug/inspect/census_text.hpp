// The statistics for people, for scripts, and for malloc_info.
#pragma once

#include "debug/inspect/census.hpp"
#include "debug/inspect/heap_rows.hpp"
#include "debug/inspect/writer.hpp"

namespace lfalloc::inspect {

constexpr int public_format(StatsFormat format) {
  if (format == StatsFormat::kPrometheus) return LFALLOC_STATS_PROMETHEUS;
  return format == StatsFormat::kJson ? LFALLOC_STATS_JSON : LFALLOC_STATS_TEXT;
}

// In an LFALLOC_STATS_* format.
void describe_census(const Census& census, HeapRows heaps, std::size_t pid, int format,
                     Writer& out);

// The same for a new census of this process. False if there is no such format.
bool describe_statistics(int format, Writer& out);

// The text format, for callers that may not ask the kernel for the ID.
void describe_without_process_id(const Census& census, Writer& out);

void describe_as_xml(const Census& census, Writer& out);

}  // namespace lfalloc::inspect
