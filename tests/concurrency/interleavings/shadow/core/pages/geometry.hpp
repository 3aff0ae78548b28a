// The real header with one group of zones instead of 64. Every zone then collides with every other,
// and a search does not spend the schedule on empty groups.
#pragma once

#define kZoneGroups kRealZoneGroups  // NOLINT(readability-identifier-naming)
#include_next "core/pages/geometry.hpp"
#undef kZoneGroups

namespace lfalloc::pages {

inline constexpr std::size_t kZoneGroups = 1;

}  // namespace lfalloc::pages
