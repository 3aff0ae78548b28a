// The real one reads every page, which would be most of a soak's time. It writes only to pages that
// are resident already, and a soak does not look at contents.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc {

inline void clear_used_pages(std::byte* /*start*/, std::size_t /*bytes*/) {}

}  // namespace lfalloc
