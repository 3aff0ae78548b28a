// What the allocator keeps on a cache line.
#pragma once

#include <string_view>

namespace lfalloc::contention {

// A line that has no name here is called after `file`, the source that wrote to it.
std::string_view name_of_line(const void* line, std::string_view file);

}  // namespace lfalloc::contention
