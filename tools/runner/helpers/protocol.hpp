// What the runner and its two helper programs agree on.
#pragma once

#include <sys/resource.h>

namespace lfalloc::runner {

// lfalloc-measure writes one of these to kReportDescriptor when the command has ended.
struct Report {
  int start_error;  // errno from fork or exec, or 0
  int wait_status;
  bool timed_out;
  double seconds;
  rusage usage;
};
inline constexpr int kReportDescriptor = 3;

// Names the file to which lfalloc-probe.so appends "program\0file that defines malloc\0".
inline constexpr const char* kProbeVariable = "MALLOC_PROBE_OUTPUT";

}  // namespace lfalloc::runner
