// States of a thread cache. Each comes from doing far more than any policy should ask for.
#pragma once

#include "preparations.hpp"

namespace lfalloc::testing {

// Of a class that the delay line takes, and of one whose bin holds only a few blocks.
inline constexpr size_t kTiny = 512;
inline constexpr size_t kListed = 4 * kKiB;

// These overflow a bin of kMedium and of kListed.
inline constexpr size_t kShortBurst = 8;
inline constexpr size_t kLongBurst = 80;

// Nothing is purged, which keeps the steps few.
inline void warm_up_to_keep() {
  keep_everything();
  warm_up();
}

// Blocks that this thread did not allocate go into its batches rather than its bins.
template <size_t kCount, size_t kSize>
void from_another_thread() {
  warm_up();
  std::thread(cold<kCount, kSize>).join();
}

// Allocates kCount blocks, frees them, and so on.
template <size_t kCount, size_t kSize>
Call in_bursts() {
  static size_t calls;
  return calls++ / kCount % 2 == 0 ? kAllocate<kSize>() : kRelease();
}

// Leaves kCount blocks in the cache, parked as far as the bin has no room for them.
template <size_t kCount, size_t kSize>
void parked() {
  warm_up_to_keep();
  for (size_t calls = 0; calls < 1000; calls += kCount) cold<kCount, kSize, kCount>();
}

// Something in each part of the cache.
inline void full_cache() {
  parked<kLongBurst, kListed>();
  parked<kShortBurst, kMedium>();
  from_another_thread<4, kFewToASlab>();
  g_live.free(3);
  from_another_thread<4, kTiny>();
  g_live.free(3);
}

inline void trim_on_other_thread() {
  run_on_other_thread([] { g_library.purge(); });
}

}  // namespace lfalloc::testing
