// Readings as text. The heap's own figures come from the library's code, in the same format.
#pragma once

#include <string>
#include <vector>

#include "command/stats/survey.hpp"

namespace lfalloc::command {

// `format` is an LFALLOC_STATS_* format, which the readings were taken in.
std::string describe_process(const ProcessReading& process, int format);
// With a total.
std::string describe_processes(const std::vector<ProcessReading>& processes, int format);

}  // namespace lfalloc::command
