// The profile in the heap_v2 text format of jeprof and pprof. The peak follows the memory map,
// where those readers skip what they do not know. The lfalloc command writes the same.
#pragma once

#include <string_view>

#include "debug/inspect/sites.hpp"
#include "debug/inspect/writer.hpp"

namespace lfalloc::inspect {

// Up to and including the title of the memory map. `index` may be null.
void describe_sites(Writer& out, const SiteIndex* index, std::size_t interval);
// What follows the map. The process and the note are left out if they are 0 or empty.
void describe_peak(Writer& out, const SiteIndex* index, std::size_t process, std::string_view note);

// One line of the trailer, without its end.
void describe_build(Writer& out, const Build& build);

}  // namespace lfalloc::inspect
