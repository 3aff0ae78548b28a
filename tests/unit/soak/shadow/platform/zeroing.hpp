// The real one reads every page, which would be most of a soak's time. memset only pretends here.
#pragma once

#include <cstring>

#include "platform/base.hpp"

namespace lfalloc {

inline void clear_used_pages(std::byte* start, std::size_t bytes) { std::memset(start, 0, bytes); }

}  // namespace lfalloc
