// The real one reads every page, which would be most of a soak's time.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc {

inline void copy_changed_pages(std::byte* to, const std::byte* from, std::size_t bytes) {
  testing::fake::touch_as_in(to, from, bytes);
}

}  // namespace lfalloc
