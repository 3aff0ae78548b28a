// Reads the reports that the library writes when a guarded block is misused.
#pragma once

#include <istream>
#include <string>

#include "command/symbols/symbolizer.hpp"

namespace lfalloc::command {

// The text for a terminal, with each "#N FILE+0xADDRESS" made into function names and source lines.
std::string with_source_lines(std::istream& report, Symbolizer& symbolizer);

}  // namespace lfalloc::command
