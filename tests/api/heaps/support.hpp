// What the tests of heaps share.
#pragma once

#include <malloc.h>

#include <lfalloc/memory_resource.hpp>

#include "support/expect.hpp"
#include "support/fresh.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {

// One of each kind of block.
inline constexpr std::array<size_t, 9> kSizes = {0,      1,       48,       1000,     5000,
                                                 20'000, 200'000, 3 * kMiB, 40 * kMiB};

inline size_t live_bytes() {
  lfalloc_stats stats{};
  lfalloc_stats_read(&stats, nullptr, 0);
  return stats.live_bytes;
}

// Enough calls that the thread has a cache, if caches are on.
inline void earn_cache() {
  for (int call = 0; call < 1000; ++call) free(malloc(16));
}

inline bool runs_on(const std::string& checks) {
  return preloaded_library().find("lfalloc_" + checks) != std::string::npos;
}

}  // namespace lfalloc::testing
