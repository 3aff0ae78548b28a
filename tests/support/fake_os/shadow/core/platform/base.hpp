// The real header, but a page that the fake counts as written does not read as zero.
#pragma once
#pragma GCC system_header

#include_next "core/platform/base.hpp"
#include "support/fake_os/fake_os.hpp"

namespace lfalloc {

inline bool is_all_on_fake(const std::byte* start, const std::byte* end, std::byte value) {
  const bool is_page = address_of(end) - address_of(start) > kLeastPageBytes / 2;
  return !(is_page && value == std::byte{0} && testing::fake::is_written(start)) &&
         is_all(start, end, value);
}

}  // namespace lfalloc

#define is_all is_all_on_fake  // NOLINT(readability-identifier-naming)
